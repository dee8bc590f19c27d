"""Classical forecasting methods."""

from energynexus.baselines.features import ELM, Linear, Polynomial
from energynexus.baselines.mvar import MVAR
from energynexus.baselines.nvar import NVAR
from energynexus.baselines.nvar_search import NVARSearch
from energynexus.baselines.ssa.estimator import SSA
from energynexus.baselines.stepper import DivergenceError, Rollout, Stepper
from energynexus.baselines.stepper_forecaster import StepperForecaster

__all__ = [
    "ELM",
    "MVAR",
    "NVAR",
    "SSA",
    "DivergenceError",
    "Linear",
    "NVARSearch",
    "Polynomial",
    "Rollout",
    "Stepper",
    "StepperForecaster",
]
