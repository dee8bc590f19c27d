"""Forecasts beyond the weather forecast, from the weather of earlier years."""
