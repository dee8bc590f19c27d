"""A Gaussian copula over steps, targets and series, whose correlations are those of past errors.

A scenario is a sum of past error paths with standard normal weights, one an origin. That has the errors' own
correlation matrix, which is never formed. All series give an origin the same weight, which ties them together.
"""

import zlib
from functools import cache
from numbers import Integral

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Floats, Integers
from energynexus.data.calendar import DAY_SECONDS
from energynexus.errors import InputError
from energynexus.evaluation.scenarios.error_sample import ErrorSample, epoch_seconds

# Errors go together differently by day and by night, so only the origins nearest in their time of day count: this
# share of the sample, and at least so many. Fewer follow the time of day more closely, with noisier correlations.
NEAREST_SHARE, FEWEST_NEAREST = 1 / 8, 64
# Independent noise counts as this many origins. It is all that a step without any known error has.
NOISE_ORIGINS = 0.25
# A sample that spans few horizons says little about any one step, so some scenarios are rotated along the steps, which
# pools them. Half are when it spans this many.
HORIZONS_TO_TRUST = 2
WEIGHTS, ROTATIONS, NOISE = range(3)


class GaussianCopula:
    """The random numbers of `count` scenarios. A series' draws do not depend on which others are drawn."""

    def __init__(self, count: int, seed: int) -> None:
        for name, value, least in (("count", count, 1), ("seed", seed, 0)):
            if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
                raise InputError(f"--{name} is a whole number, {least} or more. Received {value!r}.")
        self.count, self.seed = count, seed
        self._weights = cache(lambda *key: self._generator(WEIGHTS, *key).standard_normal(count, np.float32))

    def normal_scores(
        self, sample: ErrorSample, series: str, origin: pd.DatetimeIndex, step_seconds: float, block: int = 0
    ) -> Floats:
        """(scenarios, horizon, targets), each standard normal. Each `block` is independent of the others."""
        near = _near_in_time_of_day(sample.origins, int(epoch_seconds(origin)[0]))
        origins, past = sample.origins[near], sample.normal_scores()[near].astype(np.float32)
        weights = np.array([self._weights(block, int(seconds)) for seconds in origins])
        shape = (self.count, *past.shape[1:])
        scores = self._generator(NOISE, block, zlib.crc32(series.encode())).standard_normal(shape, np.float32)
        scores *= np.sqrt(NOISE_ORIGINS)
        scores += np.tensordot(weights, past, (0, 0))
        scores /= np.sqrt((past**2).sum(axis=0) + NOISE_ORIGINS)

        horizon = shape[1]
        spanned = min(len(origins), 1 + np.ptp(origins) / (step_seconds * horizon))
        chances, turns = self._generator(ROTATIONS, block).random((2, self.count))
        for scenario in np.flatnonzero(chances < HORIZONS_TO_TRUST / (HORIZONS_TO_TRUST + spanned)):
            scores[scenario] = np.roll(scores[scenario], int(turns[scenario] * horizon), axis=0)
        return scores

    def _generator(self, *key: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *(number % 2**64 for number in key)])


def _near_in_time_of_day(origins: Integers, now: int) -> Flags:
    distances = np.abs((origins - now + DAY_SECONDS // 2) % DAY_SECONDS - DAY_SECONDS // 2)
    nearest = np.sort(distances)[: max(FEWEST_NEAREST, int(NEAREST_SHARE * len(origins)))]
    return distances <= max(nearest[-1], 3600)  # A clock change moves the same local time by an hour.
