"""Classical forecasting methods."""
