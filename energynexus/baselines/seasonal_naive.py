"""The seasonal naive forecast, which is the benchmark for all others."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from energynexus.arrays import Floats
from energynexus.baselines.timing import choose_timings
from energynexus.contracts.forecaster import Family, Forecaster
from energynexus.data.calendar import Seasons
from energynexus.data.windows import Examples, Timing, Windows
from energynexus.training.settings import Count


@dataclass(eq=False, repr=False)
class SeasonalNaive(Forecaster):
    """Repeats the last `season` rows. None chooses between a day and a week for each target, on validation.

    Months and quarters repeat the last year. Across a clock change, each target follows the clock or the sun.
    """

    family: ClassVar[Family] = "naive"
    uses_past: ClassVar[bool] = False
    uses_future: ClassVar[bool] = False

    season: Count | None = None

    @classmethod
    def suggest_settings(cls, trial: Any) -> dict[str, Any]:
        return {"season": trial.suggest_categorical("season", [1, 7, 24, 48, 96, 168, 336, 672])}

    def history_needed(self, seasons: Seasons) -> int:
        return self.season or max(seasons.week, seasons.year)

    def _fit(self, train: Examples, validation: Examples) -> None:
        candidates = [self.season] if self.season else [train.seasons.day, self.history_needed(train.seasons)]
        self.timings_: Sequence[Timing | None] = choose_timings(validation)
        self.seasons_ = []
        for target, name in enumerate(self.problem_.targets):
            truth = validation.truth(target)
            errors = [np.nansum(np.abs(self._repeat(validation, target, season) - truth)) for season in candidates]
            self.seasons_.append(candidates[np.argmin(errors)])
            self.chosen_[f"season.{name}"] = self.seasons_[-1]

    def _predict(self, windows: Windows) -> Floats:
        return np.stack([self._repeat(windows, *each) for each in enumerate(self.seasons_)], axis=-1)

    def _repeat(self, windows: Windows, target: int, season: int) -> Floats:
        return windows.following(self.timings_[target]).repeated(season, target)
