"""Gaps, flat stretches and outliers of a regular series. Nothing here changes a value."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from energynexus.arrays import Floats, Integers
from energynexus.data.calendar import Seasons
from energynexus.data.cleaning import Cleaner
from energynexus.data.outages import run_edges

FLAT_ROWS, FLAT_TIME = 6, pd.Timedelta(hours=6)
# Solar rests at its floor every night, which is a fault only when it lasts.
FLOOR_TIME, FLOOR_SHARE = pd.Timedelta(days=2), 0.01
# A load may rise through a whole morning. A counter of each day's solar yield falls once for some ten rises.
REGISTER_RISES, FAULT_SHARE, RESTART_SHARE = 24, 0.01, 0.15


@dataclass(frozen=True)
class Stretch:
    start: pd.Timestamp
    rows: int


@dataclass(frozen=True)
class Quality:
    """What is doubtful in one column. Gaps lie between its first and its last value; outliers are by time."""

    values: int
    gaps: list[Stretch]
    flat: list[Stretch]
    outliers: pd.Series


def assess(column: pd.Series) -> Quality:
    """Assess one column of a table with a regular time index."""
    values = column.to_numpy(dtype=float)
    known = ~np.isnan(values)
    if known.sum() < 2:
        return Quality(int(known.sum()), [], [], column.iloc[:0])
    inside = np.maximum.accumulate(known) & np.maximum.accumulate(known[::-1])[::-1]
    impossible = Cleaner.learn(values[:, None]).impossible(values[:, None], Seasons.of(column.index).week)[:, 0]
    gaps = _stretches(column.index, *run_edges(inside & ~known))
    return Quality(int(known.sum()), gaps, _flat(column.index, values), column[impossible])


def is_register(values: Floats) -> bool:
    """Whether the values count up like a meter's register, which falls only at a rare fault or to start again."""
    readings = values[~np.isnan(values)]
    changes = np.diff(readings)
    rises, falls = changes > 0, changes < 0
    if rises.sum() < REGISTER_RISES or falls.sum() > RESTART_SHARE * rises.sum():
        return False
    if falls.sum() <= FAULT_SHARE * rises.sum():
        return True
    # The hour of the day starts again too, but always rises by the same amount.
    return bool(np.mean(readings[1:][falls] < readings[:-1][falls] / 4) > 0.9 and np.ptp(changes[rises]) > 0)


def _flat(index: pd.DatetimeIndex, values: Floats) -> list[Stretch]:
    starts, stops = run_edges(values[1:] == values[:-1])
    rows, step = stops + 1 - starts, (index[-1] - index[0]) / (len(index) - 1)
    low, high = np.nanquantile(values, [0.005, 0.995])
    at_floor = (values[starts] < low + FLOOR_SHARE * (high - low)) | (values[starts] == 0)
    lasting = (rows >= FLAT_ROWS) & (rows >= np.where(at_floor, FLOOR_TIME / step, FLAT_TIME / step))
    return _stretches(index, starts[lasting], stops[lasting] + 1)


def _stretches(index: pd.DatetimeIndex, starts: Integers, stops: Integers) -> list[Stretch]:
    return [Stretch(start, int(rows)) for start, rows in zip(index[starts], stops - starts, strict=True)]
