"""The median of one target in its frame: a ridge, and trees that correct it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from energynexus.arrays import Floats
from energynexus.baselines.boosted_trees.forest import Forest, Lessons
from energynexus.baselines.boosted_trees.linear import LinearPart

# Of the ridge, for each row. Each column adds one more row's worth, which guards short data.
PENALTY = 0.003
# Huber's loss is square below this share of the mean error. Less comes closer to the median, and needs more trees.
SQUARE_BELOW = 0.3
# Under Huber's loss a leaf moves by that small error at most. Under the absolute loss it moves by its median, so
# this share of the learning rate keeps the same pace.
ABSOLUTE_PACE = 0.25
# The last trees are dropped while the validation loss stays within this share of its best, as each slows every
# forecast. After a ridge, which means with lags, a row is forecast anew from each origin and they cost the most.
SLACK_AFTER_RIDGE, SLACK = 0.002, 0.0005


@dataclass(frozen=True)
class MedianTrees:
    """A linear `start` on the columns after the labels, and `forests` that each correct all that is before them."""

    start: LinearPart
    forests: tuple[Forest, ...] = ()

    @classmethod
    def linear(cls, lessons: Lessons, labels: int) -> "MedianTrees":
        """A ridge, reweighted once toward the median. The first columns are `labels`, which it does not read."""
        columns, values, weights = lessons.columns[:, labels:], lessons.values, lessons.weights
        penalty = PENALTY * len(values) + columns.shape[1]
        errors = np.abs(values - LinearPart.fit(columns, values, penalty, weights)(columns))
        return cls(LinearPart.fit(columns, values, penalty, weights / np.maximum(errors, _small(errors, weights))))

    @classmethod
    def constant(cls, lessons: Lessons, labels: int) -> "MedianTrees":
        return cls(LinearPart(np.zeros(lessons.columns.shape[1] - labels), float(np.median(lessons.values))))

    def grown(self, settings: dict[str, Any], trees: int, lessons: Lessons, check: Lessons | None) -> "MedianTrees":
        """With one more forest.

        Huber's loss takes half the time, but its small steps serve only right after a ridge, which is close already.
        """
        errors = self.errors(lessons)
        if self.start.slopes.any() and not self.forests:
            loss, slack = {"objective": "huber", "alpha": _small(errors.values, errors.weights)}, SLACK_AFTER_RIDGE
        else:
            loss, slack = {"objective": "l1", "learning_rate": ABSOLUTE_PACE * settings["learning_rate"]}, SLACK
        settings = settings | loss | {"metric": "l1", "boost_from_average": False}
        forest = Forest.grow(settings, trees, errors, check and self.errors(check), slack)
        return replace(self, forests=(*self.forests, forest))

    def extended(self, columns: Floats) -> Floats:
        """(rows, columns + 1): the columns, and then the median."""
        start = self.start(columns[:, -len(self.start.slopes) :])
        extended = np.concatenate([columns, start[:, None]], axis=1, dtype=np.float32)
        for forest in self.forests:
            extended[:, -1] += forest(extended)
        return extended

    def errors(self, lessons: Lessons) -> Lessons:
        """What is left to learn, with the median as the last column."""
        columns = self.extended(lessons.columns)
        return replace(lessons, columns=columns, values=lessons.values - columns[:, -1])


def _small(errors: Floats, weights: Floats) -> float:
    return SQUARE_BELOW * float(np.average(np.abs(errors), weights=weights)) + 1e-9
