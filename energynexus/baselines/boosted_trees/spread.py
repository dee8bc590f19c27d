"""Quantiles around a median: a small forest predicts the size of the error, and validation gives its distribution."""

from dataclasses import dataclass, replace

import numpy as np

from energynexus.arrays import Floats
from energynexus.baselines.boosted_trees.forest import Forest, TrainingRows
from energynexus.baselines.boosted_trees.median import MedianTrees
from energynexus.contracts.prediction import KNOTS, MEDIAN

# The size of an error is a smooth function, which a few small trees learn.
SIZE_TREES, SIZE_ROWS = 30, 60_000
SIZE_SETTINGS = {
    "objective": "poisson",
    "learning_rate": 0.35,
    "num_leaves": 12,
    "min_data_in_leaf": 200,
    "feature_fraction": 0.5,
}
SMALLEST_ERROR = 1e-6
# More levels follow the skew near a floor or a capacity more closely, and leave each fewer errors for its tails.
MOST_LEVELS, ERRORS_A_LEVEL = 12, 1000


@dataclass(frozen=True)
class ErrorSpread:
    """A quantile is the median, plus the predicted `size` of the error times a shape.

    `shapes` (levels, `KNOTS`) are the quantiles of held-out errors over their sizes, for medians near the `levels`.
    """

    size: Forest
    levels: Floats
    shapes: Floats

    @classmethod
    def learn(cls, median: MedianTrees, train: TrainingRows, held_out: TrainingRows, seed: int) -> "ErrorSpread":
        """The sizes come from the median's own training rows, which cover every season."""
        some = np.random.default_rng(seed).permutation(len(train.values))[:SIZE_ROWS]
        train = median.residuals(
            TrainingRows(train.columns[some], train.values[some], np.ones(len(some)), train.categories)
        )
        sizes = replace(train, values=np.abs(train.values) + SMALLEST_ERROR)
        size, held_out = Forest.grow(SIZE_SETTINGS | {"seed": seed}, SIZE_TREES, sizes), median.residuals(held_out)
        medians, errors = held_out.columns[:, -1], held_out.values / size(held_out.columns)
        count = int(np.clip(len(errors) // ERRORS_A_LEVEL, 1, MOST_LEVELS))
        groups = np.array_split(np.argsort(medians, kind="stable"), count)
        shapes = np.array([np.quantile(errors[group], KNOTS) for group in groups])
        levels = np.array([np.median(medians[group]) for group in groups], dtype=float)
        # Held-out rows are too few to correct the median by, so they only say how far the others lie from it.
        return cls(size, levels, shapes - shapes[:, [MEDIAN]])

    def __call__(self, columns: Floats) -> Floats:
        """(rows, `KNOTS`): the distance of each quantile from the median, which is the last column."""
        place = np.interp(columns[:, -1], self.levels, np.arange(len(self.levels)))
        below, share = place.astype(int), (place % 1)[:, None]
        steps = np.diff(self.shapes, axis=0, append=self.shapes[-1:])
        return self.size(columns)[:, None] * (self.shapes[below] + share * steps[below])
