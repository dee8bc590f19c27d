"""Conversion to another step."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Floats, Integers
from energynexus.errors import InputError
from energynexus.reading.cells.timetext import DAY, HOUR, MINUTE, SECOND
from energynexus.reading.grid.regular import GridBuilder, IrregularError, Step, make_index
from energynexus.reading.time.clock_changes import to_wall
from energynexus.reading.time.steps import local_steps, modal_step

_UNITS = {
    "s|secs?|seconds?": (SECOND, "us"),
    "t|mins?|minutes?": (MINUTE, "us"),
    "h|hrs?|hours?|hourly": (HOUR, "us"),
    "d|days?|daily": (1, "D"),
    "w|weeks?|weekly": (7, "D"),
    "mo|months?|monthly": (1, "MS"),
}
_FIRST_MONDAY = 4


def parse_step(text: str) -> Step:
    spelled = re.sub(r"(?<=\d)m$", "min", re.sub("MS$", "month", text.strip())).lower()
    for names, (size, unit) in _UNITS.items():
        if (found := re.fullmatch(rf"(\d{{1,5}}(?:\.\d+)?)? ?(?:{names})", spelled)) is not None:
            count = float(found[1] or 1) * size
            if count >= 1 and count.is_integer():
                return Step(int(count) // DAY, "D") if unit == "us" and count % DAY == 0 else Step(int(count), unit)
    raise InputError(f'--resample takes a step such as 15min, 1h, 1D, 1W or 1MS, not "{text}".')


@dataclass(frozen=True)
class Overlaps:
    """Readings cut at the edges of the new intervals, so that each piece lies in one reading and one interval.

    For each piece, in the order of time: its `row` among the readings, its `interval` in `index`, its `length`, and
    the length of its `whole` reading. `source` is the step that the readings keep, if they keep one.
    """

    index: pd.DatetimeIndex
    widths: Integers
    row: Integers
    interval: Integers
    length: Integers
    whole: Integers
    source: str | None

    def combine(
        self, values: Floats, pieces: Integers, groups: Integers, intervals: Integers, total: bool
    ) -> tuple[Floats, Flags]:
        """Aggregate the `values` (n,) of `pieces` (n,) by `groups` (n,). Group g is in the interval `intervals[g]`.

        A mean needs half of its interval covered, and a sum all of it. The flags mark those that had too little.
        """
        known, length = ~np.isnan(values), self.length[pieces]
        covered = np.bincount(groups, length * known, len(intervals))
        shares = length / (self.whole[pieces] if total else np.maximum(covered, 1)[groups])
        enough = covered >= self.widths[intervals] * (1 if total else 0.5) if self.source else covered > 0
        combined = np.bincount(groups, np.where(known, values, 0) * shares, len(intervals))
        return np.where(enough, combined, np.nan), ~enough & (covered > 0)


def resample(
    builder: GridBuilder, times: Integers, values: Floats, step: Step, total: bool
) -> tuple[pd.DatetimeIndex, Floats]:
    """Split each reading among the intervals that it overlaps. Interpolation would leak later readings."""
    cut = find_overlaps(builder, times, step, values.shape[1], total)
    result = np.empty((len(cut.index), values.shape[1]))
    pieces, intervals = np.arange(len(cut.row)), np.arange(len(cut.index))
    for place, column in enumerate(values.T):
        result[:, place], thin = cut.combine(column[cut.row], pieces, cut.interval, intervals, total)
        if thin.any():
            where = f"{cut.index[thin.argmax()]} in {builder.name}"
            builder.notes.repair("Left gaps for intervals with too few readings to resample", thin.sum(), where)
    return cut.index, result


def find_overlaps(builder: GridBuilder, times: Integers, step: Step, columns: int, total: bool) -> Overlaps:
    starts, ends, rows, source = reading_intervals(builder, times)
    index = covering_index(builder, times, starts[0], ends[-1], step, columns)
    edges, count = edges_of(index, builder), len(index)
    cuts = np.unique(np.concatenate([starts, ends, edges]))
    reading, interval = (np.searchsorted(bounds, cuts[:-1], side="right") - 1 for bounds in (starts, edges))
    inside = (reading >= 0) & (cuts[:-1] < ends[reading]) & (interval < count)
    reading, interval, length = reading[inside], interval[inside], np.diff(cuts)[inside]
    builder.notes.repair(f"Resampled from {source or 'irregular stamps'} to {step} by the {'sum' if total else 'mean'}")
    return Overlaps(index, np.diff(edges), rows[reading], interval, length, (ends - starts)[reading], source)


def covering_index(
    builder: GridBuilder, times: Integers, start: int, end: int, step: Step, columns: int
) -> pd.DatetimeIndex:
    first, last = (int(step.positions(np.array([time]), builder.zone)[0]) for time in (start, end - 1))
    first -= _since_boundary(first, step, builder)
    count = (last - first) // step.size + 1
    builder.check_length(times, count, columns, step, sparse=False)
    return make_index(first, count, step, builder.zone)


def reading_intervals(builder: GridBuilder, times: Integers) -> tuple[Integers, Integers, Integers, str | None]:
    """The start, end and position of each reading, and the step that they keep if they keep one."""
    rows: Integers = np.arange(len(times))
    try:
        step, lengths = builder.find_step(times), local_steps(times)
        if step.unit == "us" and lengths.min() < lengths.max():
            builder.check_length(times, (times[-1] - times[0]) // lengths.max(), 1, step)
            return times, times + np.append(np.minimum(lengths, np.diff(times)), lengths[-1]), rows, "changing steps"
        index, slots, rows = builder.place(times, step)
    except IrregularError:
        usual = Step(modal_step(times), "us")
        builder.check_outlying(times, (times[-1] - times[0]) // usual.size, usual)
        return times, times + 1, rows, None
    edges = edges_of(index, builder)
    return edges[slots], edges[slots + 1], rows, str(step)


def edges_of(index: pd.DatetimeIndex, builder: GridBuilder) -> Integers:
    """(rows + 1,) the moments at which the intervals start, and that at which the last one ends."""
    index = pd.date_range(
        index[0], periods=len(index) + 1, freq=index.freq, unit="us", ambiguous=True, nonexistent="shift_forward"
    )
    if builder.zone and index.tz is None:
        index = index.tz_localize(builder.zone, ambiguous=np.ones(len(index), bool), nonexistent="shift_forward")
    return index.asi8


def _since_boundary(position: int, step: Step, builder: GridBuilder) -> int:
    """Intervals start on the local clock's round times, weeks on Monday and quarters in January."""
    if step.unit == "us":
        return int(to_wall(np.array([position]), builder.zone)[0]) % step.size
    return (position - (_FIRST_MONDAY if step.unit == "D" else 0)) % step.size
