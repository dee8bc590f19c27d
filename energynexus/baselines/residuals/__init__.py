"""Forecasting the residuals of a calendar and weather profile, with any method that works on plain arrays."""
