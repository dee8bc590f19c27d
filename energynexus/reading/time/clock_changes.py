"""From local clock times to absolute ones, through the hours that clocks skip and repeat."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Floats, Integers
from energynexus.errors import InputError
from energynexus.reading.cells.table import Table
from energynexus.reading.cells.timetext import HOUR
from energynexus.reading.notes import Notes
from energynexus.reading.time.parsing import NOT_A_TIME
from energynexus.reading.time.steps import modal_step
from energynexus.reading.time.zones import offset_name, standard_offset

# One zone for each rule of changing clocks that covers a large grid.
CHANGING_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Mexico_City"),
    *("Australia/Sydney", "Pacific/Auckland", "America/Santiago", "America/Sao_Paulo"),
)
_NEARBY_ROWS = 20_000


@dataclass(frozen=True)
class RowValues:
    """A table with its readings (rows, columns) and the codes (rows,) of each row's series and issue."""

    table: Table
    values: Floats
    series: Integers
    issues: Integers | None = None

    @cached_property
    def ids(self) -> Integers:
        """A code for each run of rows in which a time should occur once."""
        return self.series if self.issues is None else self.issues * (int(self.series.max()) + 1) + self.series

    @property
    def filled(self) -> Flags:
        return np.logical_or.reduce(~np.isnan(self.values), axis=1)


def as_index(times: Integers) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.asarray(times, dtype=np.int64).view("datetime64[us]"))


def show_time(time: int | np.integer, zone: tzinfo | None = None) -> str:
    stamp = pd.Timestamp(np.datetime64(int(time), "us"))
    return (stamp.tz_localize("UTC").tz_convert(zone) if zone else stamp).isoformat(sep=" ")


def to_wall(times: Integers, zone: tzinfo | None) -> Integers:
    return as_index(times).tz_localize("UTC").tz_convert(zone).tz_localize(None).asi8 if zone else times


def utc_candidates(wall: Integers, zone: tzinfo) -> tuple[Integers, Integers]:
    """Each local time's earliest and latest UTC time. They differ in a repeated hour. NOT_A_TIME in a skipped one."""
    codes, times = pd.factorize(wall)
    both = [
        as_index(times).tz_localize(zone, ambiguous=np.full(len(times), summer), nonexistent="NaT").asi8
        for summer in (True, False)
    ]
    return np.minimum(*both)[codes], np.maximum(*both)[codes]


def localize(wall: Integers, zone: tzinfo, rows: RowValues) -> tuple[Integers, Flags]:
    """Return absolute times, and which rows were placed in the second pass of a repeated hour."""
    times, late = utc_candidates(wall, zone)
    second = np.zeros(len(wall), dtype=bool)
    nights = defaultdict(list)
    for row in np.flatnonzero(times != late).tolist():
        nights[rows.ids[row], (wall[row] + 12 * HOUR) // (24 * HOUR)].append(row)
    if nights:
        moves = np.diff(wall)[rows.ids[1:] == rows.ids[:-1]] if rows.ids[:2].std() == 0 else np.diff(wall)
        forward, backward = (moves > 0).sum(), (moves < 0).sum()
        in_order = min(forward, backward) < 0.1 * max(forward, backward)
        for night in nights.values():
            second[_second_pass(night[::-1] if backward > forward else night, wall, rows.values, in_order)] = True
        times[second] = late[second]
    return times, second


def _second_pass(night: list[int], wall: Integers, values: Floats, in_order: bool) -> list[int]:
    """Of one series' rows in a repeated hour, oldest first, those written after the clock went back."""
    by_time = defaultdict(list)
    for row in night:
        by_time[wall[row]].append(row)
    turn = next((place for place in range(1, len(night)) if wall[night[place]] < wall[night[place - 1]]), len(night))
    second = []
    for same in by_time.values():
        if len(same) > 2:  # Some are copies.
            second += [row for row in same if not np.array_equal(values[row], values[same[0]], equal_nan=True)] or same[
                -1:
            ]
        elif len(same) == 2 or (in_order and same[0] in night[turn:]):
            second.append(same[-1])
    return second


def check_skipped(
    skipped: Flags, wall: Integers, zone: tzinfo, rows: RowValues, zone_given: bool, notes: Notes
) -> None:
    """Rows in an hour that the clock skipped must be padding. Real readings there mean that the zone is wrong."""
    standard = offset_name(standard_offset(zone))
    for row in () if zone_given else np.flatnonzero(skipped):
        if not _is_padding(row, skipped, wall, rows):
            raise InputError(
                f"There is a reading at {rows.table.place(row)} for {show_time(wall[row])}, a time that clocks in "
                f"{zone} skipped. If the stamps are in UTC or keep standard time all year, add --file-timezone UTC or "
                f"--file-timezone {standard}. If they mark the end of each interval, add --stamps end. If they are "
                f"local, --file-timezone {zone} drops such rows."
            )
    if not skipped.any():
        return
    first = int(skipped.argmax())
    notes.repair("Dropped rows in the hour that the clock skipped", skipped.sum(), rows.table.place(first))
    # Solar output is zero at that hour on any clock.
    near = (np.abs(wall - wall[first]) <= HOUR) & ~skipped
    if not zone_given and (rows.values[first] == 0).any() and not np.nansum(np.abs(rows.values[near])):
        notes.warn(
            f"{rows.table.name} has zeros for an hour that {zone} skipped, as it would on a clock that never "
            f"changes; if so, add --file-timezone {standard} or --file-timezone UTC"
        )


def _is_padding(row: np.integer, skipped: Flags, wall: Integers, rows: RowValues) -> bool:
    """Whether the row is blank, zero, or a copy of one within the hour."""
    if not np.nansum(np.abs(rows.values[row])):
        return True
    near = slice(max(0, int(row) - _NEARBY_ROWS), int(row) + _NEARBY_ROWS)
    others = (np.abs(wall[near] - wall[row]) <= HOUR) & (rows.ids[near] == rows.ids[row]) & ~skipped[near]
    return any(np.array_equal(rows.values[row], other, equal_nan=True) for other in rows.values[near][others])


def check_no_clock_change(wall: Integers, rows: RowValues, notes: Notes) -> None:
    """Stamps without a zone must not skip or repeat an hour on a night when clocks changed somewhere."""
    filled = rows.filled
    first_series = wall[filled & (rows.series == rows.series[filled.argmax()])]
    if rows.issues is not None:
        first_series = np.unique(first_series)
    gaps = np.diff(first_series)
    if (gaps == gaps[:1]).all():
        return
    times, counts = np.unique(first_series, return_counts=True)
    if len(times) < 3 or (step := modal_step(times)) > HOUR:
        return
    repeated = times[counts > np.median(counts)]
    skipped = times[:-1][np.diff(times) == step + HOUR] + step
    for what, suspects in (("repeat", repeated), ("skip", skipped)):
        zone, changes = _at_clock_change(suspects, what == "skip", step)
        if not len(changes):
            continue
        finding = f"The stamps of {rows.table.name} {what} the hour at {show_time(changes[0])}, as at a clock change"
        # Among several such faults, one may fall on that night by chance.
        if len(suspects) > 2 * len(changes):
            notes.repair(f"{finding}; if they are local time, pass --timezone")
        else:
            raise InputError(
                f"{finding} for daylight saving. Pass their zone, such as --timezone {zone}, "
                "or --timezone UTC if their clock never changes."
            )


def _at_clock_change(wall: Integers, skipped: bool, step: int) -> tuple[str, Integers]:
    """The times at which clocks changed somewhere, and the zone that explains most of them."""
    if not len(wall):
        return "", wall
    found = np.zeros((len(CHANGING_ZONES), 2, len(wall)), dtype=bool)
    for place, name in enumerate(CHANGING_ZONES):
        for side, start in enumerate((wall, wall - step)):  # The stamps may mark ends.
            first, last = utc_candidates(start, ZoneInfo(name))
            found[place, side] = first == NOT_A_TIME if skipped else first != last
    return CHANGING_ZONES[np.argmax(found.sum(axis=2) @ [2, 1])], wall[found.any(axis=(0, 1))]
