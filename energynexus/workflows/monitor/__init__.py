"""`monitor`: the archived forecasts of a job against what happened."""
