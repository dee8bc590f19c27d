"""Stretches in which a reading does not move, as when a plant or its meter is off."""

import numpy as np

from energynexus.arrays import Flags, Floats, Integers

# Solar rests every night and some plants every weekend. Any longer, and the errors of an outage would narrow the bands.
OUTAGE_SEASONS = 2


def run_edges(flags: Flags) -> tuple[Integers, Integers]:
    """Where each run of true flags starts, and the place after its end."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def rows_unchanged(values: Floats) -> Integers:
    """(rows, columns): for how many rows before each one the column has had the same value."""
    rows = np.arange(len(values))[:, None]
    changed = np.diff(values, axis=0, prepend=np.nan) != 0
    return rows - np.maximum.accumulate(np.where(changed, rows, 0), axis=0)


def in_outage(values: Floats, season: int) -> Flags:
    """(rows, columns), judged from each row and the earlier ones alone."""
    return rows_unchanged(values) >= outage_rows(season)


def outage_rows(season: int) -> int:
    return OUTAGE_SEASONS * max(season, 4)
