"""Features of the inputs that are known ahead, which are mostly weather forecasts."""
