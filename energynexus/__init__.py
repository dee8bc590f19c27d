"""Forecast electricity demand, solar and wind, and find out which model to trust."""

__version__ = "0.1.0"
