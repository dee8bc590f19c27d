"""Fitting and forecasting through a split, as a fast replay of service."""
