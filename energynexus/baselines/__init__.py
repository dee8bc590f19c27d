"""Classical forecasting methods."""

from energynexus.baselines.features import ELM, Linear, Polynomial
from energynexus.baselines.mvar import MVAR
from energynexus.baselines.nvar import NVAR
from energynexus.baselines.stepper import DivergenceError, Rollout, Stepper

__all__ = ["ELM", "MVAR", "NVAR", "DivergenceError", "Linear", "Polynomial", "Rollout", "Stepper"]
