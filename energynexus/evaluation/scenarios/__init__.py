"""Joint scenarios: calibrated quantiles as the margins, and a copula that is learned from past errors."""
