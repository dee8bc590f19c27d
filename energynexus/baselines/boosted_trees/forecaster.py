"""Gradient-boosted trees, shared by all series."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

import numpy as np
from annotated_types import Ge, Gt, Le

from energynexus.arrays import Floats
from energynexus.baselines.boosted_trees.cycles import Cycles
from energynexus.baselines.boosted_trees.forest import Lessons
from energynexus.baselines.boosted_trees.frame import usual_range
from energynexus.baselines.boosted_trees.labels import SeriesLabels
from energynexus.baselines.boosted_trees.median import MedianTrees
from energynexus.baselines.boosted_trees.response import tiled
from energynexus.baselines.boosted_trees.spread import ErrorSpread
from energynexus.baselines.boosted_trees.tabulator import Tabulator, rows_read
from energynexus.baselines.clock_changes import across_clock_changes, follow_the_clock
from energynexus.contracts.fleet import SharedForecaster
from energynexus.contracts.prediction import MEDIAN, Prediction
from energynexus.data.calendar import Seasons
from energynexus.data.windows import Examples, Windows
from energynexus.training.settings import Count, Positive

Share = Annotated[float, Gt(0), Le(1)]

# An outcome is met from about this many origins. More add time and little else.
ORIGINS_AN_OUTCOME, FEWEST_ROWS = 3, 10_000
VALIDATION_SHARE = 0.25
# Splits at random thresholds learn less by heart, and need twice the trees. With plenty of origins the best ones win.
PLENTY_OF_ORIGINS, RANDOM_TREES, BEST_TREES = 100_000, 500, 250
# Where validation has no outcome to stop by.
UNCHECKED_TREES = 50
# With fewer training rows for each series, its name is only a way to learn its noise.
ROWS_A_NAME = 1500
# So many more rows show a fleet's series as new ones, which teaches the trees to do without a name and its own ridge.
STRANGERS_SHARE = 0.1
# However old a row is, it keeps this share of its weight.
LEAST_WEIGHT = 0.01
# An update grows the forest anew once the origins have grown by this share. Until then, a few gentle trees correct it.
STALE_SHARE, CORRECTING_TREES, CORRECTING_PACE = 0.25, 12, 0.5


@dataclass(eq=False, repr=False)
class BoostedTrees(SharedForecaster):
    """LightGBM on lags, the calendar and the inputs: a forest for each target, shared by all steps and series.

    Validation chooses the number of `trees`, up to that many. Each sees `column_share` of the columns. A fit draws at
    most `max_rows` rows for all targets together, and a row's weight halves with each `half_life_days` of its age.
    """

    works_from_inputs_only: ClassVar[bool] = True

    trees: Count | None = None
    leaves: Annotated[int, Ge(2), Le(4096)] = 63
    learning_rate: Share = 0.3
    rows_a_leaf: Count = 60
    column_share: Share = 0.4
    max_rows: Count = 200_000
    half_life_days: Positive | None = 730.0
    seed: int = 0

    @classmethod
    def suggest_settings(cls, trial: Any) -> dict[str, Any]:
        return {
            "leaves": trial.suggest_int("leaves", 7, 127, log=True),
            "learning_rate": trial.suggest_float("learning_rate", 0.1, 0.6, log=True),
            "rows_a_leaf": trial.suggest_int("rows_a_leaf", 10, 500, log=True),
            "column_share": trial.suggest_float("column_share", 0.2, 0.9),
            "half_life_days": trial.suggest_float("half_life_days", 60, 3000, log=True),
        }

    def history_needed(self, seasons: Seasons) -> int:
        cycles = self.tabulators_[0].cycles if hasattr(self, "tabulators_") else Cycles.longest(seasons)
        return rows_read(cycles, hasattr(self, "problem_") and self.problem_.inputs_only)

    def _fit_many(self, train: list[Examples], validation: list[Examples]) -> None:
        origins, rows = _origins(train), self._rows(train)
        named = len(train) > 1 and min(origins, rows) >= ROWS_A_NAME * len(train)
        self.labels_ = SeriesLabels.learn([examples.series for examples in train], named)
        self.tabulators_ = [Tabulator.learn(train, target) for target in range(len(self.problem_.targets))]
        self.clocked_ = follow_the_clock(train)
        self.random_splits_ = self.problem_.inputs_only or origins < PLENTY_OF_ORIGINS
        most = self.trees or (RANDOM_TREES if self.random_splits_ else BEST_TREES)
        self.medians_, self.spreads_, self.smooth_ = [], [], []
        for tabulator, name in zip(self.tabulators_, self.problem_.targets, strict=True):
            lessons, check = self._lessons(tabulator, train, rows), None
            if tabulator.has_outcomes(validation):
                check = self._lessons(tabulator, validation, VALIDATION_SHARE * rows)
            median = self._grow(lessons, most if check else min(most, UNCHECKED_TREES), check)
            self.medians_.append(median)
            self.spreads_.append(ErrorSpread.learn(median, lessons, check or lessons, self.seed))
            self.chosen_[f"trees.{name}"] = median.forests[0].trees
            self.smooth_.append(self.problem_.inputs_only and self._smoothing_helps(validation, tabulator.target))
        self.origins_learned_, self.origins_since_ = origins, 0

    def _refit_many(self, examples: list[Examples]) -> None:
        for target, tabulator in enumerate(self.tabulators_):
            if tabulator.has_outcomes(examples):
                self.tabulators_[target] = tabulator.refitted(examples)
                lessons = self._lessons(self.tabulators_[target], examples, self._rows(examples))
                self.medians_[target] = self._grow(lessons, self.medians_[target].forests[0].trees)
        self.origins_learned_, self.origins_since_ = _origins(examples), 0

    def _update_many(self, examples: list[Examples], new: list[Examples]) -> None:
        if not _origins(new):
            return
        # A table of recent rows alone never counts as grown, so it cannot replace what years have taught.
        if _origins(examples) >= (1 + STALE_SHARE) * self.origins_learned_:
            self._refit_many(examples)
            return
        self.origins_since_ += _origins(new)
        # Some rows that the forest knows go with the new ones, so that one odd day does not sway it.
        wanted = max(self.origins_since_, STALE_SHARE / 2 * self.origins_learned_)
        recent = [own.select(slice(-int(np.ceil(wanted / len(examples))), None)) for own in examples]
        settings = self._settings | {"learning_rate": CORRECTING_PACE * self.learning_rate}
        for target, (tabulator, median) in enumerate(zip(self.tabulators_, self.medians_, strict=True)):
            if tabulator.has_outcomes(recent):
                lessons = self._lessons(tabulator, recent, STALE_SHARE / 2 * self._rows(examples))
                uncorrected = replace(median, forests=median.forests[:1])
                self.medians_[target] = uncorrected.grown(settings, CORRECTING_TREES, lessons, None)

    def _predict(self, windows: Windows) -> Prediction:
        return across_clock_changes(self._by_rows, windows, self.history_needed(windows.seasons), self.clocked_)

    def _by_rows(self, windows: Windows) -> Prediction:
        targets = [self._quantiles(windows, target, smooth) for target, smooth in enumerate(self.smooth_)]
        return Prediction.of_quantiles(np.stack(targets, axis=2))

    def _quantiles(self, windows: Windows, target: int, smooth: bool) -> Floats:
        """(origins, horizon, `KNOTS`)"""
        labels = self.labels_(windows.series)

        def predict(columns: Floats) -> Floats:
            columns = self.medians_[target].extended(np.column_stack([np.tile(labels, (len(columns), 1)), columns]))
            return columns[:, -1:] + self.spreads_[target](columns)

        return self.tabulators_[target].forecast(windows, predict, smooth)

    def _smoothing_helps(self, validation: list[Examples], target: int) -> bool:
        """It tends to for wind, whose timing is unsure, and not for the sun."""
        errors = np.zeros(2)
        for examples in map(tiled, filter(len, validation)):
            medians = [self._quantiles(examples, target, smooth)[..., MEDIAN] for smooth in (False, True)]
            errors += (
                np.nansum(np.abs(medians - examples.truth(target)), axis=(1, 2)) / usual_range(examples, target)[1]
            )
        return bool(errors[1] < errors[0])

    @property
    def _settings(self) -> dict[str, Any]:
        return {
            "extra_trees": self.random_splits_,
            "num_leaves": self.leaves,
            "learning_rate": self.learning_rate,
            "min_data_in_leaf": self.rows_a_leaf,
            "feature_fraction": self.column_share,
            "seed": self.seed,
        }

    def _rows(self, fleet: list[Examples]) -> float:
        return min(max(FEWEST_ROWS, ORIGINS_AN_OUTCOME * _origins(fleet)), self.max_rows / len(self.problem_.targets))

    def _lessons(self, tabulator: Tabulator, fleet: list[Examples], rows: float) -> Lessons:
        lessons = self._labelled(tabulator, self.labels_, fleet, rows)
        if len(fleet) == 1 or not (self.labels_.names or tabulator.response):
            return lessons
        nameless = replace(self.labels_, names=[])
        return lessons + self._labelled(
            tabulator.for_strangers(), nameless, fleet, STRANGERS_SHARE * len(lessons.values)
        )

    def _labelled(self, tabulator: Tabulator, label: SeriesLabels, fleet: list[Examples], rows: float) -> Lessons:
        table = tabulator.sample(fleet, rows, self.seed)
        labels = np.stack([label(examples.series) for examples in fleet])[table.series]
        half_lives = table.age / tabulator.cycles.day / (self.half_life_days or np.inf)
        weights = table.units * np.maximum(0.5**half_lives, LEAST_WEIGHT)
        return Lessons(np.column_stack([labels, table.columns]), table.values, weights, self.labels_.categories)

    def _grow(self, lessons: Lessons, trees: int, check: Lessons | None = None) -> MedianTrees:
        # Lags act in straight lines, which trees draw badly. Weather alone does not, and a line there only misleads.
        begin = MedianTrees.constant if self.problem_.inputs_only else MedianTrees.linear
        return begin(lessons, self.labels_.width).grown(self._settings, trees, lessons, check)


def _origins(fleet: list[Examples]) -> int:
    return sum(map(len, fleet))
