"""Whether one model's errors are really smaller than another's."""

import numpy as np
from scipy.fft import dct, irfft, rfft
from scipy.ndimage import uniform_filter1d
from scipy.special import stdtr

from energynexus.arrays import Floats

# More memories to a cosine raise fewer false alarms on persistent errors, and find fewer real differences.
MEMORIES_A_COSINE = 2
# With fewer, the t distribution is so wide that hardly any difference could be shown.
FEWEST_COSINES = 3
# Fewer would make the size of the losses noisy, and more would blur a bad week.
ORIGINS_NEARBY = 24


def diebold_mariano(first: Floats, second: Floats, overlap: int = 1) -> float:
    """Return the two-sided p-value of equal loss, given one loss an origin, (origins,). NaN if there are too few.

    Each difference is taken as a share of both losses nearby, or one bad week would drown the evidence of all others.

    `overlap` is the number of consecutive origins whose forecasts share a target time. The variance of the mean
    difference is the mean square of its slowest cosine components. While those are slower than the difference's
    memory they are independent, so the statistic has a t distribution with as many degrees of freedom. The longer the
    memory, the fewer are used.
    """
    losses = np.array([first, second], dtype=float)
    losses = losses[:, np.isfinite(losses).all(axis=0)]
    count = losses.shape[1]
    if count < max(8, 4 * overlap):
        return np.nan
    nearby = uniform_filter1d(losses.sum(axis=0), max(overlap, ORIGINS_NEARBY))
    difference = np.subtract(*losses) / (nearby + 0.1 * np.median(nearby) + 1e-12)
    if (mean := difference.mean()) * np.subtract(*losses.mean(axis=1)) < 0:
        return 1.0  # Better on most days and worse on average is no evidence for either.
    memory = max(overlap, _memory(difference - mean))
    cosines = max(FEWEST_COSINES, int(min(count / (MEMORIES_A_COSINE * memory), count ** (2 / 3))))
    variance = np.mean(dct(difference - mean, norm="ortho")[1 : cosines + 1] ** 2) / count
    if variance <= 1e-24:
        return float(mean == 0)
    return float(2 * stdtr(cosines, -abs(mean) / np.sqrt(variance)))


def holm(p_values: Floats) -> Floats:
    """Return Holm's adjusted p-values, in the order given. A NaN stays NaN and does not count as a test.

    Rejecting where these are under 5% keeps the chance of any false alarm under 5%, however the tests are related.
    """
    adjusted = np.array(p_values, dtype=float)
    tests = np.count_nonzero(~np.isnan(adjusted))
    rising = np.argsort(adjusted, axis=None)[:tests]
    adjusted.flat[rising] = np.minimum(1, np.maximum.accumulate(adjusted.flat[rising] * np.arange(tests, 0, -1)))
    return adjusted


def _memory(centred: Floats) -> int:
    """The first lag at which the autocovariance is not positive. Unlike its sum, this sees a drift under noise."""
    autocovariance = irfft(np.abs(rfft(centred, 2 * len(centred))) ** 2)[: len(centred)]
    return int(np.argmax(autocovariance <= 0))
