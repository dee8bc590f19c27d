"""Differencing a cumulative meter register, to its increase in each interval."""

import shlex
from collections.abc import Mapping
from itertools import islice

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Floats, Integers
from energynexus.data.options import InputOptions
from energynexus.data.quality import is_register
from energynexus.errors import InputError
from energynexus.reading.cells.timetext import DAY
from energynexus.reading.grid.regular import GridBuilder, Step
from energynexus.reading.grid.resampling import covering_index, edges_of, reading_intervals
from energynexus.reading.notes import Notes
from energynexus.reading.time.clock_changes import show_time
from energynexus.reading.time.steps import modal_step

# An increase is spread evenly over at most this many steps. Over more, the load's shape would be invented.
_MOST_STEPS_SPREAD = 1.5
# The part of an interval that must be known, which lets a day keep its total through a reset at midnight.
_COVERED = 0.95
# A column that falls in more than this share of its changes, and at least so often, is not cumulative.
_MOST_FALLS, _FEWEST_FALLS = 0.3, 4
# A counter that falls again within this time is reset by design, and may then stay at zero.
_RESTARTS_WITHIN = 2 * DAY
_SIGNIFICANT_DIGITS = 12
_TRIED_SERIES, _TRIED_ROWS = 9, 100_000


def warn_of_registers(series: Mapping[str, pd.DataFrame], options: InputOptions, notes: Notes) -> None:
    for column in registers_among(series, options):
        notes.warn(
            f'"{column}" only rises, as a meter\'s register does; '
            f"to use its increase in each interval, pass --cumulative {shlex.quote(column)}"
        )


def registers_among(series: Mapping[str, pd.DataFrame], options: InputOptions) -> list[str]:
    """The targets and past inputs, or without roles any columns, that count up in most of the first series."""
    tables = list(islice(series.values(), _TRIED_SERIES))
    return [
        column
        for column in tables[0]
        if column not in (*options.future, *options.cumulative)
        and 2 * sum(is_register(table[column].to_numpy()[-_TRIED_ROWS:]) for table in tables) > len(tables)
    ]


def increases(
    builder: GridBuilder, times: Integers, values: Floats, names: list[str], step: Step | None, at_end: bool
) -> tuple[pd.DatetimeIndex, Floats]:
    """A register is read at a moment: the start of its row's interval, or the end if the stamps marked ends."""
    if step is None:
        index, slots, rows = builder.place(times, builder.find_step(times), len(names))
        moments = edges_of(index, builder)[slots + at_end]
    else:
        starts, ends, rows, source = reading_intervals(builder, times)
        moments = starts if not at_end else ends if source else starts + modal_step(times)
        index = covering_index(builder, times, moments[0], max(moments[-1], moments[0] + 1), step, len(names))
    edges = edges_of(index, builder)
    columns = [_increase(builder, name, moments, values[rows, place], edges) for place, name in enumerate(names)]
    return index, np.column_stack(columns)


def _increase(builder: GridBuilder, name: str, moments: Integers, readings: Floats, edges: Integers) -> Floats:
    moments, readings = moments[~np.isnan(readings)], readings[~np.isnan(readings)]
    if len(readings) < 2:
        return np.full(len(edges) - 1, np.nan)
    rises, spans, widths = np.diff(readings), np.diff(moments), np.diff(edges)
    falls = rises < 0
    if falls.sum() >= max(_FEWEST_FALLS, _MOST_FALLS * np.count_nonzero(rises)):
        raise InputError(
            f'"{name}" in {builder.name} is no meter register: it falls {falls.sum():,} times in {len(readings):,} '
            "readings. If it already holds the amount for each interval, leave out --cumulative."
        )
    within_one = np.searchsorted(edges, moments[:-1], side="right") == np.searchsorted(edges, moments[1:])
    placed = within_one | (rises == 0) | (spans <= _MOST_STEPS_SPREAD * max(np.median(widths), np.median(spans)))
    valid = _valid_increases(moments, readings)
    builder.notes.repair(f'Took the increase of the register "{name}" in each interval')
    for cause, pairs in (("it fell, as at a reset", falls), ("readings are missing", valid & ~placed)):
        if pairs.any():
            where = f"{show_time(moments[pairs.argmax()], builder.zone)} in {builder.name}"
            builder.notes.repair(f'Left gaps in "{name}" where {cause}', pairs.sum(), where)

    def in_intervals(amounts: Floats | Integers) -> Floats:
        return np.diff(np.interp(edges, moments, np.append(0, np.cumsum(amounts * (valid & placed)))))

    covered = in_intervals(spans) / widths
    known = (covered >= _COVERED) & (edges[:-1] >= moments[0]) & (edges[1:] <= moments[-1])
    # Round away the floating-point error of subtracting two large readings.
    digits = _SIGNIFICANT_DIGITS - int(np.log10(max(np.abs(readings).max(), 1)))
    return np.where(known, in_intervals(rises) / np.maximum(covered, _COVERED), np.nan).round(digits)


def _valid_increases(moments: Integers, readings: Floats) -> Flags:
    """(readings − 1,) whether each change is a true increase, judged by earlier readings alone.

    A fall is not. Nor is the flat run after it, or the jump back up: a logger that loses its meter writes zeros.
    """
    rises = np.diff(readings)
    falls = np.flatnonzero(rises < 0)
    if not len(falls):
        return np.ones(len(rises), dtype=bool)
    number = np.searchsorted(falls, np.arange(len(rises)), side="right") - 1
    latest = falls[number]
    by_design = (np.diff(moments[falls], prepend=moments[0]) <= _RESTARTS_WITHIN)[number]
    stays_flat = (readings[1:] == readings[latest + 1]) & ~by_design
    jumps_back = (readings[:-1] < readings[latest]) & (rises >= -0.99 * rises[latest])
    return (rises >= 0) & ~((number >= 0) & (stays_flat | jumps_back))
