"""When each row of future inputs was issued."""

from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np

from energynexus.arrays import Integers
from energynexus.errors import InputError
from energynexus.reading.cells.numbers import is_missing
from energynexus.reading.cells.table import Table, encode_texts
from energynexus.reading.cells.timetext import parse_stamp
from energynexus.reading.notes import quoted
from energynexus.reading.time.clock_changes import as_index
from energynexus.reading.time.parsing import NOT_A_TIME, ParsedStamps
from energynexus.reading.time.stamps import StampReader
from energynexus.reading.time.zones import find_zone, stated_zone


def issue_clock(table: Table, column: str, parsed: ParsedStamps, order: str) -> Integers:
    """(rows,) issue times on the clock of the file, and NOT_A_TIME for empty cells."""
    wall = parsed.wall(order)
    if (unread := wall == NOT_A_TIME).any():
        rest = table.keep(unread)
        codes, texts = encode_texts(rest.columns[column])
        if (wrong := np.array([not is_missing(text) for text in texts.to_pylist()])[codes]).any():
            raise InputError(
                f'Column "{column}" has {quoted(rest.cell(column, wrong.argmax()))}, which is not a time like the '
                f"others, at {rest.place(wrong.argmax())}. Correct it, or pass --date-order."
            )
    return wall


def issue_times(wall: Integers, column: str, parsed: ParsedStamps, stamps: StampReader, absolute: bool) -> Integers:
    """Put the issue times on the stamps' time line, which is UTC if they are `absolute`."""
    offsets, table = parsed.offsets(stamps.zone), stamps.rows.table
    if not absolute:
        if offsets is not None or stated_zone(table.heading(column), [], None):
            raise InputError(
                f'In {table.name}, the times of "{column}" have a zone and the stamps have none. '
                "Pass the zone of the stamps, such as --timezone Europe/Berlin."
            )
        return wall
    offsets = np.full(len(wall), NOT_A_TIME) if offsets is None else offsets
    times = np.where(wall == NOT_A_TIME, NOT_A_TIME, wall - offsets)
    if (local := (offsets == NOT_A_TIME) & (wall != NOT_A_TIME)).any():
        # In an hour that the clock repeats, the later pass cannot leak.
        later = np.zeros(local.sum(), dtype=bool)
        zone = _zone(column, stamps)
        times[local] = as_index(wall[local]).tz_localize(zone, ambiguous=later, nonexistent="shift_forward").asi8
    return times


def _zone(column: str, stamps: StampReader) -> tzinfo:
    """The zone of issue times that state none: that of their heading, or else that of the stamps."""
    table, date = stamps.rows.table, stamps.columns.date
    if stamps.options.file_timezone:
        return find_zone(stamps.options.file_timezone)
    if stated := stated_zone(table.heading(column), [], stamps.wanted):
        return stated
    if own := getattr(table.columns[date].type, "tz", None):
        return find_zone(own)
    offsets = {stamp[1].offset for cell in table.sample(date) if (stamp := parse_stamp(cell))}
    if len(offsets) == 1 and (offset := offsets.pop()) is not None:
        return timezone(timedelta(microseconds=offset))
    if stamps.zone or stamps.columns.is_serial:
        return stamps.zone or UTC
    raise InputError(
        f'In {table.name}, the stamps have a zone and the times of "{column}" have none. '
        "Pass their zone, such as --timezone Europe/Berlin."
    )
