"""A comparison's unit of work."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from energynexus.contracts.forecaster import Forecaster
from energynexus.evaluation.backtest.run import Backtest, Setup


@dataclass
class Job:
    """Some models on one setup of a series; fold 0 is the main one. `results` and `failures` are filled in by model."""

    series: str
    setup: Setup
    models: Mapping[str, Forecaster]
    fold: int = 0
    results: dict[str, Backtest] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)

    def label(self, model: str) -> str:
        return ", ".join(filter(None, [self.series, f"fold {self.fold}" if self.fold else "", model]))
