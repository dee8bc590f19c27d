"""The forecaster contract, splits, scaling, the fit loop, workers and tracking."""
