"""Whether one model's errors are really smaller than another's."""

import numpy as np
from scipy.special import stdtr

from energynexus.arrays import Floats


def diebold_mariano(first: Floats, second: Floats, overlap: int = 1) -> float:
    """Return the two-sided p-value of equal mean loss, given one loss an origin. NaN if there are too few.

    `overlap` is the number of consecutive origins whose forecasts share a target time. The variance is Newey and
    West's over 3 × overlap or 1.3 √n lags, whichever is more, since weather outlasts the horizon. The statistic has
    the small-sample factor of Harvey, Leybourne and Newbold (1997), and is read from a t distribution whose
    degrees of freedom, 1.5 n / lags, allow for the noise in that variance.
    """
    difference = np.asarray(first) - np.asarray(second)
    difference = difference[np.isfinite(difference)]
    count = len(difference)
    if count < max(8, 4 * overlap):
        return np.nan
    mean, lags = difference.mean(), max(3 * overlap, int(np.ceil(1.3 * np.sqrt(count))))
    # Bartlett's weights are what the squares of moving sums give.
    variance = np.sum(np.convolve(difference - mean, np.ones(lags)) ** 2) / (lags * count**2)
    if variance <= 0:
        return float(mean == 0)
    factor = np.sqrt((count + 1 - 2 * overlap + overlap * (overlap - 1) / count) / count)
    return float(2 * stdtr(min(count - 1, 1.5 * count / lags), -abs(factor * mean / np.sqrt(variance))))
