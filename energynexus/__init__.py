"""Forecast electricity demand, solar and wind, and find out which model to trust."""

from typing import TYPE_CHECKING

from energynexus.errors import InputError, TrainingError
from energynexus.lazy import lazy_names
from energynexus.moved import keep_released_modules
from energynexus.version import __version__

if TYPE_CHECKING:
    from energynexus.contracts.forecaster import Forecaster
    from energynexus.evaluation.backtest.conformance import check_forecaster
    from energynexus.reading import read
    from energynexus.trained.model import Model
    from energynexus.workflows.compare.comparison import Comparison
    from energynexus.workflows.compare.run import compare
    from energynexus.workflows.load import load
    from energynexus.workflows.monitor.run import monitor
    from energynexus.workflows.run.run import run
    from energynexus.workflows.train import train
    from energynexus.workflows.tune import tune
    from energynexus.workflows.weather.run import weather

__all__ = [
    "Comparison",
    "Forecaster",
    "InputError",
    "Model",
    "TrainingError",
    "__version__",
    "check_forecaster",
    "compare",
    "load",
    "monitor",
    "read",
    "run",
    "train",
    "tune",
    "weather",
]

keep_released_modules()
__getattr__ = lazy_names(
    __name__,
    {
        "Forecaster": "contracts.forecaster",
        "check_forecaster": "evaluation.backtest.conformance",
        "read": "reading",
        "compare": "workflows.compare.run",
        "Comparison": "workflows.compare.comparison",
        "load": "workflows.load",
        "Model": "trained.model",
        "monitor": "workflows.monitor.run",
        "run": "workflows.run.run",
        "train": "workflows.train",
        "tune": "workflows.tune",
        "weather": "workflows.weather.run",
    },
)
