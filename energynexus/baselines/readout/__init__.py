"""The ridge regression that all methods share."""
