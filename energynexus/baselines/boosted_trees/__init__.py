"""Gradient-boosted trees on a table of lags, calendar and inputs."""
