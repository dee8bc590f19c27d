"""Statistics of each row and those before it. A fleet needs them for every series, and pandas is slow to start."""

import numpy as np

from energynexus.arrays import Flags, Floats, Integers


def rolling_count(flags: Flags, rows: int) -> Integers:
    """How many of the last so many `rows` are true, along the first axis."""
    counts: Integers = np.cumsum(flags, axis=0, dtype=int)
    counts[rows:] -= counts[:-rows].copy()
    return counts


def rolling_sum(values: Floats, rows: int) -> Floats:
    """The sum of the last so many `rows` of (rows,). Each is added up anew, so that no earlier spike leaves a trace."""
    return np.convolve(values, np.ones(rows))[: len(values)]


def last_read(read: Flags) -> Integers:
    """The latest row that is true, along the first axis. Before the first, it is row 0."""
    return np.maximum.accumulate(read * np.arange(len(read)).reshape(-1, *[1] * (read.ndim - 1)), axis=0)
