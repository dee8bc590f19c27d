"""The quantiles of a mixture of distributions."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from energynexus.arrays import Floats
from energynexus.contracts.prediction import KNOTS

NORMAL = ndtri(KNOTS)
# Bisection steps on the mixture's CDF, which are followed by one linear interpolation.
BISECTIONS = 5


def mixture_quantiles(members: Sequence[Floats]) -> Floats:
    """The quantiles (..., `KNOTS`) of the equal-weight mixture of members that are given by their own quantiles.

    Unlike the mean of their quantiles, the mixture grows wider where the members disagree.
    """
    rows = [quantiles.reshape(-1, len(KNOTS)) for quantiles in members]

    def excess(values: Floats) -> Floats:
        return sum(_cdf(values, quantiles) for quantiles in rows) / len(rows) - KNOTS

    # A quantile of the mixture lies between the members' least and greatest.
    low, high = np.min(rows, axis=0), np.max(rows, axis=0)
    at_low, at_high = excess(low), excess(high)
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        at_middle = excess(middle)
        reached = at_middle >= 0
        low, at_low = np.where(reached, low, middle), np.where(reached, at_low, at_middle)
        high, at_high = np.where(reached, middle, high), np.where(reached, at_middle, at_high)
    share = np.clip(-at_low / np.maximum(at_high - at_low, 1e-12), 0, 1)
    return np.sort(low + share * (high - low), axis=-1).reshape(members[0].shape)


def _cdf(values: Floats, quantiles: Floats) -> Floats:
    """The CDF at `values`, interpolated between `quantiles` on the probit scale. Both are (rows, knots)."""
    left = np.zeros(values.shape, np.int8)
    for inner in range(1, len(KNOTS) - 1):
        left += values >= quantiles[:, inner, None]
    places = left + len(KNOTS) * np.arange(len(values))[:, None]
    lower, upper = quantiles.take(places), quantiles.take(places + 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.nan_to_num((values - lower) / (upper - lower), nan=1e6, posinf=1e6, neginf=-1e6)
    return ndtr(NORMAL[left] + share * np.diff(NORMAL)[left])
