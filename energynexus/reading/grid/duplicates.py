"""One series' rows from all its files, sorted and with one row for each time."""

import shlex
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

import numpy as np
import pandas as pd

from energynexus.arrays import Floats, Integers
from energynexus.errors import InputError
from energynexus.reading.cells.table import encode_texts
from energynexus.reading.cells.timetext import parse_stamp
from energynexus.reading.grid.readings import Readings
from energynexus.reading.notes import Notes
from energynexus.reading.time.clock_changes import show_time


@dataclass(frozen=True)
class RowSelection:
    """Some rows and columns of one table's readings."""

    readings: Readings
    rows: Integers
    columns: list[int]

    @cached_property
    def times(self) -> Integers:
        return self.readings.times[self._selection]

    @property
    def values(self) -> Floats:
        values = self.readings.values[self._selection]
        return values if self.columns == list(range(values.shape[1])) else values[:, self.columns]

    @property
    def _selection(self) -> slice | Integers:
        """Adjacent rows are taken without a copy."""
        first, last = self.rows[0], self.rows[-1]
        return slice(first, last + 1) if last - first + 1 == len(self.rows) else self.rows


def merge_rows(
    parts: list[RowSelection], rule: str | None, zone: tzinfo | None, notes: Notes, keys: Integers | None = None
) -> tuple[Integers, Floats]:
    """Return sorted distinct times (rows,) and their values (rows, columns). `keys` take the place of the times."""
    stamps, values = parts[0].times, parts[0].values
    if len(parts) > 1:
        stamps, values = np.concatenate([part.times for part in parts]), np.concatenate([part.values for part in parts])
    times = stamps if keys is None else keys
    if (times[1:] > times[:-1]).all():
        return times, values
    # A file of issues repeats its times by design.
    by_design = any(part.readings.issued is not None for part in parts)
    if not by_design and any((np.diff(part.times) < 0).any() for part in parts):
        notes.repair("Sorted the rows by time")
    order = np.argsort(times, kind="stable")
    times, values = times[order], values[order]
    is_first = np.diff(times, prepend=times[0] - 1) > 0
    if is_first.all():
        return times, values
    starts, repeats = np.flatnonzero(is_first), np.flatnonzero(~is_first)
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    conflicts = low < high
    if rule and (conflicts.any() or rule == "sum"):
        where = _place(parts, order[repeats[0]])
        notes.repair(f"Merged rows that repeat a time by --duplicates {rule}", len(repeats), where)
        groups = pd.DataFrame(values).groupby(times)
        return times[starts], (groups.sum(min_count=1) if rule == "sum" else groups.agg(rule)).to_numpy()
    if conflicts.any():
        group, column = np.argwhere(conflicts)[0]
        same = np.flatnonzero(times == times[starts[group]])
        first, second = sorted(same[[np.nanargmin(values[same, column]), np.nanargmax(values[same, column])]])
        readings, moment = parts[0].readings, show_time(stamps[order[first]], zone)
        raise InputError(
            f'"{readings.names[parts[0].columns[column]]}" has different values for {moment}: '
            f"{values[first, column]:.12g} at {_place(parts, order[first])} and {values[second, column]:.12g} at "
            f"{_place(parts, order[second])}. Times with such duplicates: {conflicts.any(axis=1).sum():,}. "
            f"{_advice(readings)}"
        )
    if keys is not None or not by_design:
        notes.repair("Dropped duplicate rows", len(repeats), _place(parts, order[repeats[0]]))
    return times[starts], low


def _place(parts: list[RowSelection], position: int | np.integer) -> str:
    for part in parts:
        if position < len(part.rows):
            break
        position -= len(part.rows)
    return part.readings.table.place(part.rows[position])


def _advice(readings: Readings) -> str:
    """Advice for an error on duplicate times. It names the columns that tell those rows apart, if there are any."""
    if readings.issued is not None:
        return "Correct them or pass --duplicates last. Only the columns given as --future may differ between issues."
    table, series = readings.table, np.zeros(len(readings.times), dtype=int)
    for number, rows in enumerate(readings.series.values()):
        series[rows] = number
    groups = _split(pd.factorize(readings.times)[0], series)
    others = {
        name: encode_texts(cells)[0] for name, cells in table.columns.items() if name not in readings.time_columns.names
    }
    for name, codes in others.items():
        if (
            name not in readings.names
            and parse_stamp(table.cell(name, 0))
            and _count(_split(groups, codes)) == len(table)
        ):
            return f"The file seems to hold several forecasts of each time: pass --issued {shlex.quote(name)}."
    ids = []
    while best := _best_split(groups, others, readings):
        ids.append(f"--id-column {shlex.quote(best)}")
        groups = _split(groups, others.pop(best))
    if ids:
        verb = "add" if len(readings.series) > 1 else "pass"
        return f"The file seems to hold several series in long form: {verb} {' '.join(ids)}."
    return (
        "Correct them or pass --duplicates first, last, mean or sum. If a column names several series, pass it as "
        "--id-column; if clocks changed then, check --timezone."
    )


def _best_split(groups: Integers, columns: dict[str, Integers], readings: Readings) -> str | None:
    """The likeliest id column: one of few labels that splits most groups of rows. Text is preferred to readings."""
    preferences = {}
    for name, codes in columns.items():
        labels, parts = _count(codes), _count(_split(groups, codes))
        if 1 < labels <= len(groups) / 2 and parts >= max(1.5, labels / 4) * _count(groups):
            whole = parts >= 0.9 * labels * _count(groups)
            preferences[name] = (whole, round(parts / len(groups), 2), name not in readings.names, -labels)
    return max(preferences, key=preferences.__getitem__, default=None)


def _split(groups: Integers, codes: Integers) -> Integers:
    return pd.factorize(groups * _count(codes) + codes)[0]


def _count(codes: Integers) -> int:
    return int(codes.max()) + 1
