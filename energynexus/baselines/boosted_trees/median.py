"""The median of one scaled target: a ridge, and boosted trees on its residuals."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from energynexus.arrays import Floats
from energynexus.baselines.boosted_trees.forest import Forest, TrainingRows
from energynexus.baselines.readout.ridge import Readout, solve_standardised_ridge

# The ridge's penalty is this much for each row, plus one for each column, which guards short data.
PENALTY = 0.003
# Huber's loss is quadratic below this share of the mean error. Less comes closer to the median, and needs more trees.
HUBER_SHARE = 0.3
# Under Huber's loss a leaf moves by that threshold at most. Under the absolute loss it moves by its median, so
# this share of the learning rate keeps the steps alike.
L1_RATE_SHARE = 0.25
# The last trees are dropped while the validation loss stays within this share of its best, as each slows every
# forecast. After a ridge, which means with lags, a row is forecast anew from each origin and they cost the most.
TOLERANCE_AFTER_RIDGE, TOLERANCE = 0.002, 0.0005


@dataclass(frozen=True)
class MedianTrees:
    """A linear `start` on the columns after the static ones, and `forests` that each correct what is before them."""

    start: Readout
    forests: tuple[Forest, ...] = ()

    @classmethod
    def linear(cls, training: TrainingRows, static: int) -> "MedianTrees":
        """A ridge with one step of reweighting toward the median. It does not read the first `static` columns."""
        columns, values, weights = training.columns[:, static:], training.values, training.weights
        penalty = PENALTY * len(values) + columns.shape[1]
        errors = np.abs(values - solve_standardised_ridge(columns, values, penalty, weights)(columns))
        reweighted = weights / np.maximum(errors, _huber_delta(errors, weights))
        return cls(solve_standardised_ridge(columns, values, penalty, reweighted))

    @classmethod
    def constant(cls, training: TrainingRows, static: int) -> "MedianTrees":
        return cls(Readout(np.zeros(training.columns.shape[1] - static), np.median(training.values).astype(float)))

    def boosted(
        self, settings: dict[str, Any], trees: int, training: TrainingRows, validation: TrainingRows | None
    ) -> "MedianTrees":
        """With one more forest.

        Huber's loss takes half the time, but its small steps serve only right after a ridge, which is close already.
        """
        errors = self.residuals(training)
        if self.start.weights.any() and not self.forests:
            delta = _huber_delta(errors.values, errors.weights)
            loss, tolerance = {"objective": "huber", "alpha": delta}, TOLERANCE_AFTER_RIDGE
        else:
            loss, tolerance = {"objective": "l1", "learning_rate": L1_RATE_SHARE * settings["learning_rate"]}, TOLERANCE
        settings = settings | loss | {"metric": "l1", "boost_from_average": False}
        forest = Forest.grow(settings, trees, errors, validation and self.residuals(validation), tolerance)
        return replace(self, forests=(*self.forests, forest))

    def with_median(self, columns: Floats) -> Floats:
        """(rows, columns + 1): the columns, and then the median."""
        start = self.start(columns[:, -len(self.start.weights) :])
        extended = np.concatenate([columns, start[:, None]], axis=1, dtype=np.float32)
        for forest in self.forests:
            extended[:, -1] += forest(extended)
        return extended

    def residuals(self, training: TrainingRows) -> TrainingRows:
        """The rows with their residuals as outcomes, and the median as the last column."""
        columns = self.with_median(training.columns)
        return replace(training, columns=columns, values=training.values - columns[:, -1])


def _huber_delta(errors: Floats, weights: Floats) -> float:
    return HUBER_SHARE * float(np.average(np.abs(errors), weights=weights)) + 1e-9
