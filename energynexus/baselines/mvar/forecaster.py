"""Ridge MVAR as a forecaster."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, cast

from energynexus.arrays import Floats
from energynexus.baselines.mvar.stepper import MVAR
from energynexus.baselines.residuals.forecaster import ValidationSet
from energynexus.baselines.residuals.seasonal_lags import affordable_lags, seasonal_lags
from energynexus.baselines.residuals.stepper_forecaster import Candidate, RidgeStepperForecaster
from energynexus.contracts.forecaster import Family
from energynexus.data.calendar import Seasons
from energynexus.training.settings import Count, Positive

DAYS, RIDGES = (0, 1, 7), (1.0, 10.0, 100.0, 1000.0)
# The largest companion matrix whose eigenvalues are computed just to be reported.
CHEAP_COMPANION = 600


@dataclass(eq=False, repr=False)
class MVARForecaster(RidgeStepperForecaster):
    """`MVAR` on the residuals of the targets and past inputs.

    `lags` is the order; left as None, seasonal lags of up to a week are chosen on validation, and so is a `ridge` of
    None. `max_radius` stabilises the model. `chosen_` has the spectral radius where it is cheap to find, and
    `stepper_.spectral_radius` has it always.
    """

    family: ClassVar[Family] = "linear"

    lags: Count | None = None
    ridge: Positive | None = None
    max_radius: Positive | None = None

    @classmethod
    def suggest_settings(cls, trial: Any) -> dict[str, Any]:
        return {
            "ridge": trial.suggest_float("ridge", 1e-2, 1e4, log=True),
            "lags": trial.suggest_int("lags", 2, 200, log=True),
        }

    def history_needed(self, seasons: Seasons) -> int:
        return self.lags or seasonal_lags(seasons, DAYS[-1])[-1]

    def _candidates(self, runs: list[Floats]) -> Iterator[Candidate]:
        for lags in [self.lags] if self.lags else affordable_lags(self.seasons_, DAYS, runs):
            # Stabilising needs every root, so only the chosen model is stabilised.
            for model in MVAR(lags).fit_path(runs, [self.ridge] if self.ridge else RIDGES):
                yield {"longest_lag": model.history_length, "ridge": model.ridge}, model

    def _choose(self, runs: list[Floats], validation: ValidationSet) -> None:
        super()._choose(runs, validation)
        winner = cast(MVAR, self.stepper_)
        if self.max_radius:
            winner.set_params(max_radius=self.max_radius).fit(runs)
        if winner.history_length * runs[0].shape[1] <= CHEAP_COMPANION:
            self.chosen_["spectral_radius"] = winner.spectral_radius
