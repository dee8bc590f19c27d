"""Dates with a numbered hour or settlement period."""

from dataclasses import dataclass
from datetime import tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from energynexus.arrays import Floats, Integers
from energynexus.errors import InputError
from energynexus.reading.cells import vocabulary
from energynexus.reading.cells.table import Table
from energynexus.reading.cells.timetext import DAY, HOUR, MINUTE
from energynexus.reading.time.clock_changes import CHANGING_ZONES, RowValues, as_index, show_time, utc_candidates
from energynexus.reading.time.parsing import NOT_A_TIME, period_numbers
from energynexus.reading.time.time_columns import TimeColumns


@dataclass(frozen=True)
class Periods:
    """How far into its day each row's period starts, by its number alone. `first` is the number of a day's first."""

    since_midnight: Integers
    length: int
    first: int


def count_periods(table: Table, columns: TimeColumns, numbers: Floats, days: Integers) -> Periods:
    parts = np.nan_to_num(period_numbers(table, columns.subperiod)).astype(np.int64) if columns.subperiod else None
    is_minute = vocabulary.words(columns.subperiod or "") & vocabulary.MINUTE
    in_minutes = parts is not None and bool(is_minute or not 0 < parts.min() <= parts.max() <= 12)
    # An hour with its minute is a time on the clock, even in a log of daylight that never shows hour 0.
    first = int(numbers.min() > 0 and not (in_minutes and numbers.max() < 24))
    count = int(numbers.max()) - first + 1
    in_hours = bool(vocabulary.words(columns.period or "") & vocabulary.HOUR or columns.subperiod) and count <= 25
    # The longest day has 25 hours.
    fitting = [minutes * MINUTE for minutes in (60, 30, 15, 10, 5) if 23 * 60 <= count * minutes <= 25 * 60]
    if not (in_hours or fitting or (days.min() < days.max() and 24 % count == 0)):
        raise InputError(
            f'Column "{columns.period}" of {table.name} counts {count} periods a day, which gives no length for them. '
            "Include one whole day, or add a column with the time of day."
        )
    length = HOUR if in_hours else fitting[0] if fitting else DAY // count
    starts = (numbers.astype(np.int64) - first) * length
    if parts is None:
        return Periods(starts, length, first)
    if in_minutes:
        return Periods(
            starts + parts * MINUTE, int(np.gcd.reduce(np.diff(np.unique(parts)), initial=60)) * MINUTE, first
        )
    length = HOUR // parts.max()
    return Periods(starts + (parts - 1) * length, length, first)


def elapsed_times(days: Integers, periods: Periods, zone: tzinfo, rows: RowValues) -> Integers | None:
    """Absolute times where the numbers count on through a clock change, as 1 to 46 and 1 to 50 do.

    None where they name hours on the clock: a short day then still ends with 24, and a long one repeats a number.
    """
    codes, dates = pd.factorize(days)
    midnights, lengths = _day_bounds(dates, zone)
    filled = rows.filled
    for day in np.flatnonzero(lengths != DAY):
        starts = periods.since_midnight[(codes == day) & filled]
        end = starts.max(initial=0) + periods.length
        if end > lengths[day] or (end == DAY and lengths[day] > DAY):
            return None
        if lengths[day] < DAY and _skips_a_number(starts, dates[day], zone):
            return None
        if end > DAY and _extra_hour_is_inserted(starts[rows.ids[(codes == day) & filled] == rows.ids[0]]):
            return None
    if (beyond := (periods.since_midnight >= lengths[codes]) & filled).any():
        raise _past_the_end(beyond.argmax(), days, zone, rows)
    return midnights[codes] + periods.since_midnight


def _skips_a_number(starts: Integers, day: int, zone: tzinfo) -> bool:
    """Whether a short day, which may be incomplete, passes over the hour that the clock does."""
    hours = np.arange(24) * HOUR
    skipped = hours[utc_candidates(day + hours, zone)[0] == NOT_A_TIME]
    return len(skipped) > 0 and skipped[0] not in starts and starts.max(initial=0) > skipped[0]


def _extra_hour_is_inserted(starts: Integers) -> bool:
    """Whether the day runs 1, 2, 25, 3, 4 and so on."""
    usual = starts[starts < DAY]
    return len(starts) > 2 and bool((np.diff(usual) >= 0).all() and starts[-1] < DAY and starts[0] < DAY)


def place_extra_hour(times: Integers, days: Integers, periods: Periods, zone: tzinfo, rows: RowValues) -> None:
    """Where numbers name hours on the clock, hour 25 is the second pass of the repeated one."""
    for row in np.flatnonzero((periods.since_midnight >= DAY) & rows.filled):
        first, last = utc_candidates(days[row] + np.arange(24) * HOUR, zone)
        if (first == last).all():
            raise _past_the_end(row, days, zone, rows)
        times[row] = last[first != last][0] + periods.since_midnight[row] - DAY


def check_even_days(days: Integers, periods: Periods, rows: RowValues) -> None:
    """Without a zone every day must have 24 hours."""
    filled = rows.filled
    ends = pd.Series(periods.since_midnight[filled] + periods.length).groupby(days[filled]).max()
    short = ends.index[:-1][ends.iloc[:-1] == DAY - HOUR].to_numpy()
    uneven = [*ends.index[ends > DAY]]
    for name in CHANGING_ZONES if len(short) else ():
        uneven += [*short[_day_bounds(short, ZoneInfo(name))[1] < DAY]]
    if uneven:
        day = min(uneven)
        fitting = (name for name in CHANGING_ZONES if _day_bounds(np.array([day]), ZoneInfo(name))[1] == ends[day])
        raise InputError(
            f"In {rows.table.name}, {show_time(day)[:10]} has {ends[day] / HOUR:g} hours, as at a clock change for "
            f"daylight saving. Pass the zone of the data, such as --timezone {next(fitting, 'Europe/London')}."
        )


def _day_bounds(days: Integers, zone: tzinfo) -> tuple[Integers, Integers]:
    """The moment at which each day starts, and its length."""
    start, end = (
        as_index(midnights).tz_localize(zone, ambiguous=np.ones(len(days), bool), nonexistent="shift_forward").asi8
        for midnights in (days, days + DAY)
    )
    return start, end - start


def _past_the_end(row: int | np.integer, days: Integers, zone: tzinfo, rows: RowValues) -> InputError:
    return InputError(
        f"The period at {rows.table.place(row)} lies past the end of {show_time(days[row])[:10]} in {zone}. "
        "Pass the --timezone whose clock changed on that day."
    )
