"""Each forecast's own distribution, as its calibrated quantiles give it."""

import numpy as np
from scipy.special import ndtr

from energynexus.arrays import Floats, Integers
from energynexus.evaluation.calibration.bands import Fan

# The quantiles are tabulated at these normal scores, and are straight in between.
REACH, SPACING = 4.5, 0.05
SCORES = np.linspace(-REACH, REACH, round(2 * REACH / SPACING) + 1)


class Margins:
    """The rows are pairs of an origin and a step of the fan. `forecast` and its `limits` are (rows, targets)."""

    def __init__(self, fan: Fan, origins: Integers, steps: Integers) -> None:
        used, places = np.unique(origins, return_inverse=True)
        self.forecast = fan.forecast[origins, steps]
        self.limits = [
            np.broadcast_to(limit, fan.forecast.shape)[origins, steps] for limit in (fan.floor, fan.capacity)
        ]
        self._quantiles = fan.origins(used).at(ndtr(SCORES))[places, steps]

    def values(self, scores: Floats) -> Floats:
        """Turn normal scores (scenarios, rows, targets) into values, which keep to the floor and the capacity."""
        found = np.empty(scores.shape)
        for row, target in np.ndindex(self.forecast.shape):
            found[:, row, target] = np.interp(scores[:, row, target], SCORES, self._quantiles[row, target])
        return found

    def chance_above(self, value: float) -> Floats:
        """(rows, targets)"""
        reached = (self._quantiles <= value).sum(axis=-1)
        left = np.clip(reached - 1, 0, len(SCORES) - 2)
        lower, upper = (np.take_along_axis(self._quantiles, left[..., None] + side, -1)[..., 0] for side in (0, 1))
        scores = SCORES[left] + SPACING * (value - lower) / np.where(upper > lower, upper - lower, np.inf)
        return np.select([reached == 0, reached == len(SCORES)], [1.0, 0.0], ndtr(-scores))
