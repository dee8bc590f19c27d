"""Statistics of each row and those before it. A fleet needs them for every series, and pandas is slow to start."""

import numpy as np

from energynexus.arrays import Flags, Floats, Integers


def rolling_count(flags: Flags, rows: int) -> Integers:
    """How many of the last so many `rows` are true, along the first axis."""
    counts: Integers = np.cumsum(flags, axis=0, dtype=int)
    counts[rows:] -= counts[:-rows].copy()
    return counts


def rolling_mean(values: Floats, rows: int, fewest: int) -> Floats:
    """The mean of the finite values among the last so many `rows` of (rows,), or NaN where there are not `fewest`."""
    count = rolling_count(known := np.isfinite(values), rows)
    # Each is added up anew, so that no earlier spike leaves a trace.
    sums = np.convolve(np.where(known, values, 0), np.ones(rows))[: len(values)]
    return sums / np.where(count >= fewest, count, np.nan)


def last_read(read: Flags) -> Integers:
    """The latest row that is true, along the first axis. Before the first, it is row 0."""
    return np.maximum.accumulate(read * np.arange(len(read)).reshape(-1, *[1] * (read.ndim - 1)), axis=0)
