"""Where the header is among titles and notes, and what the columns are called."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import accumulate

from energynexus.errors import InputError
from energynexus.reading.cells.numbers import is_missing, is_number
from energynexus.reading.cells.table import distinct_names
from energynexus.reading.cells.timetext import parse_stamp
from energynexus.reading.cells.vocabulary import TIME, YEAR, words
from energynexus.reading.files.containers import NoTableError

Rows = list[list[str]]

HEAD_ROWS = 400
_SEARCHED_CELLS = 60
_RUN = 3
_UNIT = re.compile(
    r"[\[(].*[\])]|(?:in )?(?:[kmgt]?(?:wh?|varh?|va|v|a|hz|pa|j)|hpa|[°º]?[cfk]|deg ?c?|°|%|-|m|mm|cm|km|t|units?"
    r"|eur|usd|gbp|he|[€$£]|utc|local|[ymdhs]{2,4}(?:[-./: t][ymdhs]{2,4})+)(?:/\S+)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    """`body` is the number of rows above the data, and `key` the position of a column that dates each row."""

    names: list[str]
    headings: list[str]
    header: list[str]
    header_line: int
    body: int
    key: int
    preamble: Rows


def dated_position(row: list[str]) -> int | None:
    return next((place for place, cell in enumerate(row[:_SEARCHED_CELLS]) if parse_stamp(cell.strip())), None)


def find_layout(name: str, head: Rows, header_row: int | None) -> Layout:
    """Work out the layout from the first rows of a file."""
    rows = [[cell.strip() for cell in row] for row in head]
    if header_row is not None and header_row >= len(rows):
        raise InputError(f"{name} has no rows below line {header_row}. Check --header-row.")
    if header_row and not any(rows[header_row - 1]):
        raise InputError(f"Line {header_row} of {name} is empty. Pass the line of the column names as --header-row.")
    key, data = _data_rows(name, rows, header_row or 0)
    runs = [row for place, row in enumerate(data) if data[place : place + _RUN] == list(range(row, row + _RUN))]
    typical = rows[runs[0] if runs else data[-1]]
    if header_row is None:
        # Notes above the header may hold dates too, but they seldom have the shape of the data.
        first = next(row for row in data if rows[row] is typical or _shape(rows[row]) == _shape(typical))
        block = _header_rows(rows[:first], set(data), typical, key)
    else:
        block = [header_row - 1] if header_row else []
    body = block[-1] + 1 if block else data[0]
    width = max(map(_used_width, [rows[row] for row in block] or [rows[row] for row in data]))
    if block and _used_width(typical) > width and _used_width(typical) <= max(len(rows[row]) for row in block):
        width = _used_width(typical)
    header = [(rows[row] + [""] * width)[:width] for row in block] or [[""] * width]
    main = _names_row(header, typical, key)
    line = block[main] + 1 if block else 0
    names = distinct_names(_names(header, main))
    headings = [" ".join(filter(None, cells)) for cells in zip(names, *header[main + 1 :], strict=True)]
    return Layout(names, headings, header[main], line, body, key, rows[: min(line - 1 if block else body, HEAD_ROWS)])


def _data_rows(name: str, rows: Rows, start: int) -> tuple[int, list[int]]:
    """The position of the date column, and the rows that have a date there, or failing that a number."""
    filled = [
        row for row in range(start, len(rows)) if sum(map(bool, rows[row])) > 1 or parse_stamp("".join(rows[row]))
    ]
    numeric = [row for row in filled if sum(map(is_number, rows[row][:_SEARCHED_CELLS])) > 1]
    positions = Counter(place for row in filled if (place := dated_position(rows[row])) is not None)
    if positions and positions.total() > len(numeric) / 4:
        key = positions.most_common(1)[0][0]
        return key, [row for row in filled if key < len(rows[row]) and parse_stamp(rows[row][key])]
    if numeric:
        last = rows[numeric[len(numeric) // 2]]
        key = next(place for place, cell in enumerate(last) if is_number(cell))
        return key, [row for row in numeric if key < len(rows[row]) and is_number(rows[row][key])]
    if not any(map(any, rows)):
        raise NoTableError(f"{name} is empty.")
    raise NoTableError(
        f"{name} has no rows with a time and a value in its first {HEAD_ROWS} lines. Expected a row for each time, "
        "such as 2024-01-31 13:00,52.4. For an unusual layout, pass --delimiter or --header-row."
    )


def _header_rows(above: Rows, data: set[int], typical: list[str], key: int) -> list[int]:
    """The last unbroken block of rows above the data that name its columns."""
    numeric = [place for place, cell in enumerate(typical) if is_number(cell) and place != key]

    def names_columns(row: list[str]) -> bool:
        names_time = _names_time(row, key)
        if _used_width(row) < max(2, _used_width(typical) / 2) or (row[0].startswith("#") and not names_time):
            return False
        over_numbers = [row[place] for place in numeric if place < len(row) and not is_missing(row[place])]
        return names_time or sum(map(is_number, over_numbers)) < len(over_numbers) / 2

    candidates = [row for row, cells in enumerate(above) if row not in data and names_columns(cells)]
    if not candidates:
        # Columns may be named by numbers, such as those of meters.
        return [row for row in range(min(data)) if _used_width(above[row]) > 1][-1:]
    block = [candidates.pop()]
    while candidates and candidates[-1] == block[0] - 1:
        block.insert(0, candidates.pop())
    return block


def _names_row(header: Rows, typical: list[str], key: int) -> int:
    """The header row with the column names, as against units below it and groups or notes above."""
    useful = [row for row, cells in enumerate(header) if not (row and _is_units(cells, header[row - 1], key))]
    # Empty columns need no name, however much the notes above have in them.
    last = header[useful[-1]]
    if _names_time(last, key) and all(name for name, cell in zip(last, typical, strict=False) if cell):
        return useful[-1]
    for row in reversed(useful):
        if _names_time(header[row], key) and all(header[row][: _used_width(last)]):
            return row
    counts = {row: len(set(header[row]) - {""}) for row in useful}
    return [row for row in useful if counts[row] >= max(counts.values()) - (not header[row][0])][-1]


def _names_time(row: list[str], key: int) -> bool:
    return key < len(row) and bool(words(row[key]) & (TIME | YEAR))


def _names(header: Rows, main: int) -> list[str]:
    names = [cell.lstrip("# ") if place == 0 else cell for place, cell in enumerate(header[main])]
    others = [*header[:main][::-1], *header[main + 1 :]]
    for row in others:
        names = [name or cell for name, cell in zip(names, row, strict=True)]
    for row in others:
        counts = Counter(names)
        # A merged cell names the columns up to the next one.
        groups = accumulate(row, _forward_fill)
        names = [
            f"{group} {name}" if name and counts[name] > 1 else name for name, group in zip(names, groups, strict=True)
        ]
    return names


def _forward_fill(left: str, cell: str) -> str:
    return cell or left


def _is_units(row: list[str], above: list[str], key: int) -> bool:
    cells = [cell for cell in row[key + 1 :] if cell]
    # Columns may well be called "time" and "kWh".
    is_header = _names_time(row, key) and row[key] != above[key] and not _UNIT.fullmatch(row[key])
    if is_header or _used_width(above) < _used_width(row):
        return False
    return sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > len(cells) / 2


def _shape(row: list[str]) -> list[bool]:
    return [is_number(cell) for cell in row[: _used_width(row)]]


def _used_width(row: list[str]) -> int:
    return max((place + 1 for place, cell in enumerate(row) if cell), default=0)
