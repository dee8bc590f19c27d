"""Sums of series, whose forecasts add up."""
