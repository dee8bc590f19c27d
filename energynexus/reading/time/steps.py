"""Inferring the time step from a run of stamps."""

import numpy as np

from energynexus.arrays import Integers
from energynexus.reading.cells.timetext import DAY, HOUR, MINUTE, SECOND

# This many consecutive stamps at another step are a change of resolution, not gaps.
_SHORTEST_RUN = 24


def most_frequent(values: Integers) -> int:
    """The most frequent value, and the smallest of several."""
    if np.count_nonzero(values == (middle := values[len(values) // 2])) > len(values) / 2:
        return int(middle)
    found, counts = np.unique(values, return_counts=True)
    return int(found[counts.argmax()])


def modal_step(times: Integers) -> int:
    """The most frequent step of sorted distinct times, rounded where a logger's stamps jitter by seconds."""
    gaps = np.diff(times)
    step = most_frequent(gaps)
    if np.mean(gaps == step) < 0.9:
        middle = np.median(gaps)
        unit = MINUTE if middle > 55 * SECOND else SECOND if middle > 0.9 * SECOND else 1
        rounded = most_frequent((gaps + unit // 2) // unit * unit)
        return rounded or step
    return step


def local_steps(times: Integers) -> Integers:
    """(times − 1,) the step in force between each stamp and the next, which may change within a file."""
    gaps = np.diff(times)
    if gaps.min() == gaps.max():
        return gaps
    starts = np.flatnonzero(np.diff(gaps, prepend=-1))
    lengths = np.diff(starts, append=len(gaps))
    sustained = np.repeat(lengths >= _SHORTEST_RUN, lengths)
    if len(np.unique(gaps[sustained])) < 2:
        return np.full(len(gaps), modal_step(times))
    return gaps[np.maximum.accumulate(np.where(sustained, np.arange(len(gaps)), sustained.argmax()))]


def describe_step(step: int) -> str:
    """A step in the words of --resample."""
    units = {"D": DAY, "h": HOUR, "min": MINUTE, "s": SECOND, "us": 1}
    return next(f"{step // size}{name}" for name, size in units.items() if step % size == 0)
