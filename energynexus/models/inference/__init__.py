"""Trained networks run in NumPy, since loading TensorFlow takes longer than most forecasts."""
