"""What models read: feature steps for the calendar, lags, weather, neighbours and static covariates.

`step.py` has the protocol. Each model lists its steps, and stores them when it is fitted.
"""
