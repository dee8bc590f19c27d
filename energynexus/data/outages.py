"""Stretches in which a reading does not move, as when a plant or its meter is off."""

import numpy as np

from energynexus.arrays import Flags, Floats, Integers

# Solar rests every night and some plants every weekend. Any longer, and the errors of an outage would narrow the bands.
OUTAGE_SEASONS = 2
# So many of the longest runs in training are ignored, since they may be faults themselves.
RUNS_IGNORED = 2
# A run must outlast the usual ones by this factor. Less would take a long calm for a dead wind farm.
LONGER_THAN_USUAL = 1.75


def run_edges(flags: Flags) -> tuple[Integers, Integers]:
    """Where each run of true flags starts, and the place after its end."""
    padded = np.concatenate([[False], flags, [False]])
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return edges[::2], edges[1::2]


def rows_unchanged(values: Floats) -> Integers:
    """(rows, columns): for how many rows before each one the column has had the same value."""
    rows = np.arange(len(values))[:, None]
    changed = np.ones(values.shape, bool)
    changed[1:] = values[1:] != values[:-1]
    return rows - np.maximum.accumulate(changed * rows, axis=0)


def in_outage(values: Floats, season: int) -> Flags:
    """(rows, columns), judged from each row and the earlier ones alone."""
    return rows_unchanged(values) >= outage_rows(season)


def outage_rows(season: int) -> int:
    return OUTAGE_SEASONS * max(season, 4)


def longest_usual_run(flags: Flags, counted: Flags) -> int:
    """The length, in `counted` rows, of the longest run of true flags but a few."""
    (starts, stops), before = run_edges(flags), np.r_[0, np.cumsum(counted)]
    return int(np.sort(before[stops] - before[starts])[-RUNS_IGNORED - 1]) if len(starts) > RUNS_IGNORED else 0


def typical_longest_run(flags: Flags, period: int) -> int:
    """The median, over the whole periods, of the longest run of true flags in each."""
    lengths = flags * (rows_unchanged(flags[:, None].astype(float))[:, 0] + 1)
    return int(np.median(lengths[len(flags) % period :].reshape(-1, period).max(axis=1)))
