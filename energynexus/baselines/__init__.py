"""Classical forecasting methods."""

from typing import TYPE_CHECKING

from energynexus.contracts.stepper import DivergenceError, Rollout, Stepper
from energynexus.features.maps import ELM, Linear, Polynomial
from energynexus.lazy import lazy_names

if TYPE_CHECKING:
    from energynexus.baselines.mvar.stepper import MVAR
    from energynexus.baselines.nvar.search import NVARSearch
    from energynexus.baselines.nvar.stepper import NVAR
    from energynexus.baselines.residuals.stepper_forecaster import StepperForecaster
    from energynexus.baselines.ssa.estimator import SSA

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

__getattr__ = lazy_names(
    __name__,
    {
        "StepperForecaster": "residuals.stepper_forecaster",
        "MVAR": "mvar.stepper",
        "NVARSearch": "nvar.search",
        "NVAR": "nvar.stepper",
        "SSA": "ssa.estimator",
    },
)
