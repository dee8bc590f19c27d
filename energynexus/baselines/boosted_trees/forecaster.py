"""Gradient-boosted trees, shared by all series."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from annotated_types import Ge, Gt, Le

from energynexus.arrays import Floats
from energynexus.baselines.boosted_trees.forest import TrainingRows
from energynexus.baselines.boosted_trees.median import MedianTrees
from energynexus.baselines.boosted_trees.response import SeriesRegression, non_overlapping
from energynexus.baselines.boosted_trees.spread import ErrorSpread
from energynexus.baselines.boosted_trees.table import TableBuilder, TableForecaster
from energynexus.baselines.clock_changes import across_clock_changes, follow_the_clock
from energynexus.contracts.fleet import BlockForecaster
from energynexus.contracts.forecaster import Forecaster
from energynexus.contracts.prediction import MEDIAN, Prediction
from energynexus.data.windows import Examples, Windows
from energynexus.features.static import StaticCodes
from energynexus.features.target_scaling import usual_range
from energynexus.training.settings import Count, Positive

Share = Annotated[float, Gt(0), Le(1)]

# The table has each outcome from about this many origins. More add time and little else.
ORIGINS_AN_OUTCOME, FEWEST_ROWS = 3, 10_000
VALIDATION_SHARE = 0.25
# Splits at random thresholds (extra trees) overfit less, and need twice the trees. With many origins the best win.
MANY_ORIGINS, RANDOM_TREES, BEST_TREES = 100_000, 500, 250
# The number of trees where validation has no outcome for early stopping.
UNVALIDATED_TREES = 50
# A series' name is a feature from this many training rows a series. With fewer, trees use it to overfit.
ROWS_A_NAME = 1500
# This share of rows is added with the series shown as new ones, without a name or a regression of their own.
COLD_START_SHARE = 0.1
# However old a row is, it keeps this share of its weight.
LEAST_WEIGHT = 0.01
# An update refits once the origins have grown by this share. Until then it fits a few trees to the residuals, at a
# share of the learning rate.
REFIT_GROWTH, CORRECTING_TREES, CORRECTING_RATE_SHARE = 0.25, 12, 0.5


@dataclass(eq=False, repr=False)
class BoostedTrees(TableForecaster, BlockForecaster):
    """LightGBM on lags, the calendar and the inputs: a forest for each target, shared by all steps and series.

    Validation chooses the number of `trees`, up to that many. Each sees `column_share` of the columns. A fit draws at
    most `max_rows` rows for all targets together, and a row's weight halves with each `half_life_days` of its age.
    """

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

    def learn_by_series(self, fleet: list[Examples]) -> list[dict[str, SeriesRegression]]:
        return [builder.own_regressions(fleet) for builder in self.builders_]

    def adopt(self, other: Forecaster, learned: list[dict[str, SeriesRegression]] | None) -> None:
        super().adopt(other, learned)
        if learned:
            self.builders_ = list(map(TableBuilder.with_regressions, self.builders_, learned))

    def _fit_many(self, train: list[Examples], validation: list[Examples]) -> None:
        origins, rows = _origins(train), self._table_size(train)
        named = len(train) > 1 and min(origins, rows) >= ROWS_A_NAME * len(train)
        self.static_ = StaticCodes.learn([examples.series for examples in train], named)
        self.builders_ = self._learn_builders(train)
        self.follows_clock_ = follow_the_clock(train)
        self.random_splits_ = self.problem_.inputs_only or origins < MANY_ORIGINS
        most = self.trees or (RANDOM_TREES if self.random_splits_ else BEST_TREES)
        may_smooth = self.problem_.inputs_only or any(examples.series.issues for examples in train)
        self.medians_, self.spreads_, self.smooth_ = [], [], []
        for builder, name in zip(self.builders_, self.problem_.targets, strict=True):
            training, held_out = self._sample(builder, train, rows), None
            if builder.has_outcomes(validation):
                held_out = self._sample(builder, validation, VALIDATION_SHARE * rows)
            median = self._grow(training, most if held_out else min(most, UNVALIDATED_TREES), held_out)
            self.medians_.append(median)
            self.spreads_.append(ErrorSpread.learn(median, training, held_out or training, self.seed))
            self.chosen_[f"trees.{name}"] = median.forests[0].trees
            self.smooth_.append(may_smooth and self._smoothing_helps(validation, builder.target))
        self.origins_learned_, self.origins_since_ = origins, 0

    def _refit_many(self, examples: list[Examples]) -> None:
        for target, builder in enumerate(self.builders_):
            if builder.has_outcomes(examples):
                self.builders_[target] = builder.refitted(examples)
                training = self._sample(self.builders_[target], examples, self._table_size(examples))
                self.medians_[target] = self._grow(training, self.medians_[target].forests[0].trees)
        self.origins_learned_, self.origins_since_ = _origins(examples), 0

    def _update_many(self, examples: list[Examples], new: list[Examples]) -> None:
        if not _origins(new):
            return
        # Growth is measured in origins given, so a table of recent rows alone never replaces a fit on years of data.
        if _origins(examples) >= (1 + REFIT_GROWTH) * self.origins_learned_:
            self._refit_many(examples)
            return
        self.origins_since_ += _origins(new)
        # Some older rows go with the new ones, so that one odd day does not dominate the correction.
        wanted = max(self.origins_since_, REFIT_GROWTH / 2 * self.origins_learned_)
        recent = [own.select(slice(-int(np.ceil(wanted / len(examples))), None)) for own in examples]
        settings = self._settings | {"learning_rate": CORRECTING_RATE_SHARE * self.learning_rate}
        for target, (builder, median) in enumerate(zip(self.builders_, self.medians_, strict=True)):
            if builder.has_outcomes(recent):
                training = self._sample(builder, recent, REFIT_GROWTH / 2 * self._table_size(examples))
                uncorrected = replace(median, forests=median.forests[:1])
                self.medians_[target] = uncorrected.boosted(settings, CORRECTING_TREES, training, None)

    def _predict(self, windows: Windows) -> Prediction:
        return across_clock_changes(
            self._predict_rows, windows, self.history_needed(windows.seasons), self.follows_clock_
        )

    def _predict_rows(self, windows: Windows) -> Prediction:
        targets = [self._quantiles(windows, target, smooth) for target, smooth in enumerate(self.smooth_)]
        return Prediction.of_quantiles(np.stack(targets, axis=2))

    def _quantiles(self, windows: Windows, target: int, smooth: bool) -> Floats:
        """(origins, horizon, `KNOTS`)"""

        def predict(columns: Floats) -> Floats:
            columns = self.medians_[target].with_median(columns)
            return columns[:, -1:] + self.spreads_[target](columns)

        return self.builders_[target].forecast(windows, predict, smooth, self.static_)

    def _smoothing_helps(self, validation: list[Examples], target: int) -> bool:
        """Whether smoothing over adjacent hours lowers the validation error, as it tends to for wind but not solar."""
        errors = np.zeros(2)
        for examples in map(non_overlapping, filter(len, validation)):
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

    def _table_size(self, fleet: list[Examples]) -> float:
        return min(max(FEWEST_ROWS, ORIGINS_AN_OUTCOME * _origins(fleet)), self.max_rows / len(self.problem_.targets))

    def _sample(self, builder: TableBuilder, fleet: list[Examples], rows: float) -> TrainingRows:
        training = self._with_static(builder, self.static_, fleet, rows)
        if len(fleet) == 1 or not (self.static_.names or builder.regression):
            return training
        nameless = replace(self.static_, names=[])
        return training + self._with_static(
            builder.for_cold_start(), nameless, fleet, COLD_START_SHARE * len(training.values)
        )

    def _with_static(
        self, builder: TableBuilder, codes: StaticCodes, fleet: list[Examples], rows: float
    ) -> TrainingRows:
        table = builder.sample(fleet, rows, self.seed)
        static = np.stack([codes(examples.series) for examples in fleet])[table.series]
        half_lives = table.age / builder.periods.day / (self.half_life_days or np.inf)
        weights = table.units * np.maximum(0.5**half_lives, LEAST_WEIGHT)
        return TrainingRows(
            np.column_stack([static, table.columns]), table.values, weights, self.static_.categorical_columns
        )

    def _grow(self, training: TrainingRows, trees: int, held_out: TrainingRows | None = None) -> MedianTrees:
        # Lags act linearly, which trees approximate badly, so a ridge comes first. On weather alone it would mislead.
        begin = MedianTrees.constant if self.problem_.inputs_only else MedianTrees.linear
        return begin(training, self.static_.width).boosted(self._settings, trees, training, held_out)


def _origins(fleet: list[Examples]) -> int:
    return sum(map(len, fleet))
