"""Backtest, metrics, intervals, significance and robustness."""
