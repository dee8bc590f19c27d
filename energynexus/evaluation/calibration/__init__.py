"""From forecasts and their errors to quantiles that hold."""
