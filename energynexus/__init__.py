"""Forecast electricity demand, solar and wind, and find out which model to trust."""

from typing import TYPE_CHECKING

from energynexus.errors import InputError, TrainingError
from energynexus.lazy import lazy_names
from energynexus.version import __version__

if TYPE_CHECKING:
    from energynexus.data.reading import read
    from energynexus.workflows.compare import compare
    from energynexus.workflows.comparison import Comparison
    from energynexus.workflows.model import Model, load
    from energynexus.workflows.train import train
    from energynexus.workflows.tune import tune

__all__ = [
    "Comparison",
    "InputError",
    "Model",
    "TrainingError",
    "__version__",
    "compare",
    "load",
    "read",
    "train",
    "tune",
]

__getattr__ = lazy_names(
    __name__,
    {
        "read": "data.reading",
        "compare": "workflows.compare",
        "Comparison": "workflows.comparison",
        "load": "workflows.model",
        "Model": "workflows.model",
        "train": "workflows.train",
        "tune": "workflows.tune",
    },
)
