"""NVAR as a forecaster."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from energynexus.arrays import Floats
from energynexus.baselines.nvar.stepper import NVAR
from energynexus.baselines.residuals.seasonal_lags import affordable_lags, seasonal_lags
from energynexus.baselines.residuals.stepper_forecaster import Candidate, RidgeStepperForecaster
from energynexus.contracts.forecaster import Family
from energynexus.data.calendar import Seasons
from energynexus.features.maps import ELM, Polynomial
from energynexus.training.settings import Count, Positive

DAYS, RIDGES = (0, 1, 7), (3.0, 30.0, 300.0, 3000.0)
MOST_MONOMIALS = 1000


@dataclass(eq=False, repr=False)
class NVARForecaster(RidgeStepperForecaster):
    """`NVAR` on the residuals of the targets and past inputs: many linear taps, and features of the newest few.

    Left as None, the taps (seasonal lags of up to a week, in place of `delays` and `skip`), the kind of `features`
    and the `ridge` are chosen on validation. `degree` is the polynomial's; `neurons` and `seed` are the ELM's.
    """

    family: ClassVar[Family] = "nonlinear"

    delays: Count | None = None
    skip: Count = 1
    nonlinear_delays: Count = 2
    features: Literal["polynomial", "elm"] | None = None
    degree: Count = 2
    neurons: Count = 50
    ridge: Positive | None = None
    seed: int = 0

    @classmethod
    def suggest_settings(cls, trial: Any) -> dict[str, Any]:
        return {
            "ridge": trial.suggest_float("ridge", 1e-2, 1e4, log=True),
            "nonlinear_delays": trial.suggest_int("nonlinear_delays", 1, 3),
            "features": trial.suggest_categorical("features", ["polynomial", "elm"]),
        }

    def history_needed(self, seasons: Seasons) -> int:
        return NVAR(self.delays or seasonal_lags(seasons, DAYS[-1]), self._skip).history_length

    @property
    def _skip(self) -> int:
        return self.skip if self.delays else 1

    def _candidates(self, runs: list[Floats]) -> Iterator[Candidate]:
        maps = {"polynomial": Polynomial(self.degree), "elm": ELM(self.neurons, self.seed)}
        few_monomials = maps["polynomial"].count(self.nonlinear_delays * runs[0].shape[1]) <= MOST_MONOMIALS
        kinds = [self.features] if self.features else list(maps) if few_monomials else ["elm"]
        for delays in [self.delays] if self.delays else affordable_lags(self.seasons_, DAYS, runs):
            for kind in kinds:
                # Residuals return to zero, so the penalty should pull toward that and not toward persistence.
                nvar = NVAR(delays, self._skip, maps[kind], target="state", nonlinear_delays=self.nonlinear_delays)
                for model in nvar.fit_path(runs, [self.ridge] if self.ridge else RIDGES):
                    yield {"longest_lag": model.history_length, "features": kind, "ridge": model.ridge}, model
