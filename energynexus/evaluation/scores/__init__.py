"""Metrics, tests of significance and the verdict."""
