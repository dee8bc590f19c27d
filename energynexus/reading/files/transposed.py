"""Transposed tables, with the times along one row and a row for each series."""

import re
from itertools import zip_longest

from energynexus.reading.cells.timetext import is_clock, is_day, lists_times_of_day, parse_stamp
from energynexus.reading.files.layout import Rows, dated_position

_FEWEST_TIMES = 6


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
        if all(map(parse_stamp, cells)) or (all(map(is_clock, cells)) and _day(head[: number + 1])):
            return number
    return None


def transpose(rows: Rows, number: int) -> Rows:
    """Transpose the table whose times are in row `number`. Times of day take the date that is written before them."""
    day = _day(rows[: number + 1])
    times = ["time", *(f"{day} {cell}" if is_clock(cell.strip()) else cell for cell in rows[number][1:])]
    if day and times[1] == times[-1]:
        times[-1] = f"{day} 24:00"
    return [list(cells) for cells in zip_longest(times, *filter(any, rows[number + 1 :]), fillvalue="")]


def _day(rows: Rows) -> str | None:
    return next(
        (word for row in rows[::-1] for word in re.split(r"[\s_]", "".join(row[:1])) if parse_stamp(word)), None
    )
