"""Transposed tables, with the times along one row and a row for each series."""

import re
from itertools import zip_longest

from energynexus.reading.cells.timetext import is_clock, is_day, lists_times_of_day, parse_stamp
from energynexus.reading.cells.vocabulary import METADATA_TIME, words
from energynexus.reading.files.layout import Rows, dated_position

_FEWEST_TIMES = 6
_PERIODS_A_DAY = [hours * parts for hours in (23, 24, 25) for parts in (1, 2, 4)]


def day_row(head: Rows) -> int | None:
    """The header of a table with a column for each day and a row for each time of day."""
    for number, row in enumerate(head[:20]):
        days = [place for place, cell in enumerate(row) if is_day(cell.strip())]
        if len(days) > 1 and all(dated_position(below) is None for below in head[number + 1 :][:3]):
            labels = zip_longest(*(below[: days[0]] for below in head[number + 1 :] if any(below)), fillvalue="")
            if any(lists_times_of_day([cell.strip() for cell in column]) for column in labels):
                return number
    return None


def time_row(head: Rows) -> int | None:
    """The row that holds the times, if the table is transposed."""
    for number, row in enumerate(head[:20]):
        cells = [cell.strip() for cell in row[1:] if cell.strip()][-4 * _FEWEST_TIMES :]
        if len(set(cells)) < _FEWEST_TIMES or any(
            dated_position(below) is not None for below in head[number + 1 :][:3]
        ):
            continue
        if all(map(parse_stamp, cells)):
            return number
        if (all(map(is_clock, cells)) or _numbers_periods(head, number)) and _day(head[: number + 1]):
            return number
    return None


def transpose(rows: Rows, number: int) -> Rows:
    """Transpose the table whose times are in row `number`. Times of day take the date that is written before them."""
    day = _day(rows[: number + 1])
    below = [row for row in rows[number + 1 :] if "".join(row).strip()]
    if day and _numbers_periods(rows, number):
        periods = list(map(_period, rows[number][1:]))
        return _columns([["date", *(period and day for period in periods)], ["period", *periods], *below])
    times = ["time", *(f"{day} {cell}" if is_clock(cell.strip()) else cell for cell in rows[number][1:])]
    if day and times[1] == times[-1]:
        times[-1] = f"{day} 24:00"
    return _columns([times, *below])


def _columns(rows: Rows) -> Rows:
    return [list(cells) for cells in zip_longest(*rows, fillvalue="")]


def _numbers_periods(rows: Rows, number: int) -> bool:
    """Whether the row counts a day's hours or periods, above rows that are named by words and not by their day."""
    periods = [_period(cell) for cell in rows[number][1:] if cell.strip()]
    counts = len(periods) in _PERIODS_A_DAY and periods == [str(period + 1) for period in range(len(periods))]
    return counts and all(words(row[0]) for row in rows[number + 1 :] if "".join(row).strip())


def _period(cell: str) -> str:
    """The number of a period within its day. H2Q1, the first quarter of the second hour, is 5."""
    quarter = re.fullmatch(r"H(\d\d?)Q([1-4])", cell.strip())
    return str(4 * (int(quarter[1]) - 1) + int(quarter[2])) if quarter else cell.strip()


def _day(rows: Rows) -> str | None:
    """The nearest date that is a word of a row's first cell, or else the only one that has a cell to itself.

    A date such as that of the export counts last.
    """
    titles = [row for row in rows if not words("".join(row[:1])) & METADATA_TIME]
    alone = {cell.strip() for row in titles for cell in row if is_day(cell.strip())}
    return _opening_day(titles) or (alone.pop() if len(alone) == 1 else _opening_day(rows))


def _opening_day(rows: Rows) -> str | None:
    found = (word for row in rows[::-1] for word in re.split(r"[\s_]", "".join(row[:1])) if parse_stamp(word))
    return next(found, None)
