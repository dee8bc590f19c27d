"""The adaptive NVAR as a forecaster."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from energynexus.arrays import Floats
from energynexus.baselines.residuals.seasonal_lags import affordable_lags, seasonal_lags
from energynexus.baselines.residuals.stepper_forecaster import Candidate, TunedStepperForecaster
from energynexus.contracts.forecaster import Family
from energynexus.data.calendar import Seasons
from energynexus.data.windows import Examples
from energynexus.features.step import Steps
from energynexus.models.steppers.adaptive_nvar import AdaptiveNVAR
from energynexus.training.settings import Count, Positive, Rate

DAYS, RIDGES = (0, 1, 7), (10.0, 100.0)
# Each step of training reads all examples at once, so the network learns from so many of the latest rows.
MOST_ROWS = 100_000


@dataclass(eq=False, repr=False)
class AdaptiveNVARForecaster(TunedStepperForecaster):
    """`AdaptiveNVAR` on the residuals of the targets and past inputs: linear in all lags, nonlinear in the newest.

    With `delays` left as None, it reads the longest seasonal lags, up to a week, that the data supports.
    A `ridge` of None is chosen on validation.
    """

    family: ClassVar[Family] = "nonlinear"

    delays: Count | None = None
    nonlinear_delays: Count = 3
    hidden: Count = 24
    n_features: Count = 12
    dropout: Rate = 0.1
    ridge: Positive | None = None
    learning_rate: Positive = 0.003
    adam_steps: Count = 20
    lbfgs_steps: Count = 50
    seed: int = 0

    @classmethod
    def suggest_settings(cls, trial: Any) -> dict[str, Any]:
        return {
            "ridge": trial.suggest_float("ridge", 1e-2, 1e4, log=True),
            "hidden": trial.suggest_int("hidden", 8, 64, log=True),
            "dropout": trial.suggest_float("dropout", 0.0, 0.4),
        }

    def history_needed(self, seasons: Seasons) -> int:
        return self.delays or seasonal_lags(seasons, DAYS[-1])[-1]

    def _learn_profile(self, examples: Examples, steps: Steps) -> list[Floats]:
        runs = super()._learn_profile(examples, steps)
        rows_later = sum(map(len, runs)) - np.cumsum([len(run) for run in runs])
        return [run[later - MOST_ROWS :] for run, later in zip(runs, rows_later, strict=True) if later < MOST_ROWS]

    def _candidates(self, runs: list[Floats]) -> Iterator[Candidate]:
        delays = self.delays or affordable_lags(self.seasons_, DAYS, runs)[-1]
        for ridge in [self.ridge] if self.ridge else RIDGES:
            model = AdaptiveNVAR(**self.get_params() | {"delays": delays, "ridge": ridge}).fit(runs)
            yield {"longest_lag": model.history_length, "ridge": ridge}, model
