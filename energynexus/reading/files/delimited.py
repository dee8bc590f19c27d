"""Text files to tables. Delimited text is parsed here, and other formats are passed to their own readers."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from energynexus.data.options import InputOptions
from energynexus.errors import InputError
from energynexus.reading.cells.numbers import is_number
from energynexus.reading.cells.table import Table, name_key
from energynexus.reading.cells.timetext import is_clock
from energynexus.reading.files import green_button
from energynexus.reading.files.containers import CHUNK_BYTES, File, NoTableError, scratch_file
from energynexus.reading.files.encoding import as_utf8
from energynexus.reading.files.json_tables import is_json, read_json
from energynexus.reading.files.layout import HEAD_ROWS, Layout, Rows, dated_position, find_layout
from energynexus.reading.files.nem12 import nem12_delimiter, read_nem12
from energynexus.reading.files.transposed import day_row, time_row, transpose
from energynexus.reading.notes import Notes
from energynexus.reading.publishers import HEADERS
from energynexus.reading.typical_year import refuse_known_typical_year

_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_TRIED_ROWS = 40
_SIGNATURE_LENGTH = 10_000
_LONGEST_LINE = 2**20


def read_text(file: File, options: InputOptions, scratch: Path, notes: Notes) -> list[Table]:
    path = as_utf8(file, options, scratch, notes)
    with path.open(encoding="utf-8-sig", newline="") as text:
        lines = iter(lambda: text.readline(_LONGEST_LINE), "")
        head = "".join(islice(lines, HEAD_ROWS + (options.header_row or 0)))
    refuse_known_typical_year(file.name, head[:_SIGNATURE_LENGTH])
    if re.match(r"\s*<[?!a-zA-Z]", head):
        if green_button.NAMESPACE in head:
            return green_button.read_green_button(file.name, path, options, notes)
        raise NoTableError(
            f"{file.name} is a web page, or XML other than Green Button. Download or save it as CSV, Excel or JSON."
        )
    if is_json(head):
        return [read_json(file.name, path, options, notes)]
    try:
        if delimiter := nem12_delimiter(head):
            return [read_nem12(file.name, path, delimiter, options, notes)]
        notes.detect("format", "delimited text")
        delimiter = _given_delimiter(options.delimiter) if options.delimiter else _find_delimiter(head)
        notes.detect("delimiter", _DELIMITERS.get(delimiter, delimiter))
        rows = _split(head, delimiter)
        if delimiter == " " or f'{delimiter} "' in head:
            # Arrow cannot skip the spaces after a delimiter.
            with path.open(encoding="utf-8-sig", newline="") as text:
                path = write_rows(csv.reader(text, delimiter=delimiter, skipinitialspace=True), scratch, delimiter)
        return [replace(read_body(file.name, path, delimiter, rows, options, scratch, notes), delimiter=delimiter)]
    except (csv.Error, pa.ArrowInvalid) as error:
        raise InputError(
            f"Could not split {file.name} into cells. Look for a quotation mark that is never closed, "
            "or pass --delimiter."
        ) from error


def write_rows(rows: Iterable[list[str]], scratch: Path, delimiter: str) -> Path:
    path = scratch_file(scratch)
    with path.open("w", encoding="utf-8", newline="") as text:
        csv.writer(text, delimiter=delimiter).writerows(rows)
    return path


def read_body(
    name: str, path: Path, delimiter: str, head: Rows, options: InputOptions, scratch: Path, notes: Notes
) -> Table:
    """Read the rows below the header of a UTF-8 file whose first rows are `head`."""
    if options.header_row is None and (number := _code_row(head)) is not None:
        head = [*head[:number], HEADERS[head[number][0].strip()], *head[number + 1 :]]
        options = replace(options, header_row=number + 1)
    if options.header_row is None and (number := day_row(head)) is not None:
        options = replace(options, header_row=number + 1)
    if options.header_row is None and (number := time_row(head)) is not None:
        notes.detect("layout", "times along a row")
        with path.open(encoding="utf-8-sig", newline="") as text:
            rows = transpose(list(csv.reader(text, delimiter=delimiter)), number)
        transposed = write_rows(rows, scratch, ",")
        table = read_body(name, transposed, ",", rows[:HEAD_ROWS], replace(options, header_row=1), scratch, notes)
        return replace(table, line_word="column", preamble=head[:number])
    layout = find_layout(name, head, options.header_row)
    notes.detect("header", f"line {layout.header_line}" if layout.header_line else "none")
    body = [row for row in head[layout.body :] if any(row)]
    width = max(Counter(map(len, body[:_TRIED_ROWS])).most_common(1)[0][0], 1)
    # In long form times and ids repeat, and take a fraction of the memory as codes.
    coded = [bool(options.id_column) and not is_number(cell.strip()) for cell in (body[0] + [""] * width)[:width]]
    columns, ragged = _read_cells(path, delimiter, layout.body, coded)
    count = len(columns[0]) + len(ragged)
    lines = np.arange(layout.body + 1, layout.body + 1 + count, dtype=np.int32)
    columns += [pa.chunked_array([pa.repeat("", len(columns[0]))])] * (len(layout.names) - width)
    overfull = [line for line, cells in ragged.items() if any(map(str.strip, cells[len(layout.names) :]))]
    if ragged:
        _drop_cut_line(name, path, ragged, int(lines[-1]), width, notes)
        columns = _merge(columns, ragged, lines)
    for extra in columns[len(layout.names) :]:
        overfull += lines[pc.not_equal(pc.utf8_trim_whitespace(extra.cast(pa.string())), "").to_numpy()].tolist()
    table = Table(
        name,
        dict(zip(layout.names, columns, strict=False)),
        lines,
        headings=dict(zip(layout.names, layout.headings, strict=True)),
        preamble=layout.preamble,
        overfull_lines=overfull,
    )
    _check_quotes(table, path, delimiter)
    table, second = _first_table(table, layout, notes)
    if second and (len(table) < 2 or (options.columns and not any(map(table.find, options.columns)))):
        with path.open(encoding="utf-8-sig", newline="") as text:
            head = list(islice(csv.reader(text, delimiter=delimiter), second + HEAD_ROWS))
        return read_body(name, path, delimiter, head, replace(options, header_row=second), scratch, notes)
    if second:
        notes.repair(f"Left out a second table at line {second} of {name}; --header-row {second} reads it")
    return table


def _code_row(head: Rows) -> int | None:
    return next((number for number, row in enumerate(head[:_TRIED_ROWS]) if row and row[0].strip() in HEADERS), None)


def _given_delimiter(option: str) -> str:
    delimiter = {"\\t": "\t", **{name: sign for sign, name in _DELIMITERS.items()}}.get(option.lower(), option)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
        raise InputError(f'--delimiter must be one character such as ";", or "tab", not "{option}".')
    return delimiter


def _find_delimiter(head: str) -> str:
    """The delimiter that leaves whole dates in their cells, or failing that rows of one width."""

    def preference(delimiter: str) -> tuple[bool, bool, bool]:
        try:
            rows = [row for row in _split(head, delimiter) if any(row) and not row[0].startswith("#")]
        except csv.Error:
            return False, False, False
        if any((found := evidence(rows, delimiter))[:2]) or len(rows) >= HEAD_ROWS - 1:
            return found
        # Lines of notes may outnumber the rows of a short table, so try again on the lines that are mostly digits.
        in_figures = [row for row in rows if 3 * sum(map(str.isdigit, line := "".join(row)[:500])) > len(line)]
        return max(found, evidence(in_figures, delimiter))

    def evidence(rows: Rows, delimiter: str) -> tuple[bool, bool, bool]:
        rows = rows[len(rows) // 2 :][:_TRIED_ROWS]
        split = [row for row in rows if len(row) > 1]
        dated = sum(dated_position(row) is not None for row in split) > len(rows) / 4
        even = max(Counter(map(len, split)).values(), default=0) > len(rows) / 2
        counts = [sum(is_number(cell) or is_clock(cell) for cell in map(str.strip, row[:9])) for row in split]
        numeric = sum(count > 1 for count in counts) > len(rows) / 2
        return dated and delimiter != " ", even and (dated or numeric), delimiter == "," and not (dated or numeric)

    return max(_DELIMITERS, key=preference)


def _split(text: str, delimiter: str) -> Rows:
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True))


def _read_cells(
    path: Path, delimiter: str, skipped: int, coded: list[bool]
) -> tuple[list[pa.ChunkedArray], dict[int, list[str]]]:
    """The rows of the usual width as columns, and the other rows by line."""
    ragged: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged[row.number] = row.text
        return "skip"

    types = {
        str(place): pa.dictionary(pa.int32(), pa.string()) if code else pa.string() for place, code in enumerate(coded)
    }
    # Each block has its own dictionary, so with dictionary columns larger blocks take less memory.
    block = _LONGEST_LINE * (8 if any(coded) else 1)
    with pa.OSFile(str(path)) as handle:
        cells = arrow_csv.read_csv(
            handle,
            # Arrow reports the line of an invalid row only when it reads without threads.
            arrow_csv.ReadOptions(column_names=list(types), use_threads=False, block_size=block),
            arrow_csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            arrow_csv.ConvertOptions(column_types=types, check_utf8=False),
        )
    below = {line: next(iter(_split(text, delimiter)), []) for line, text in ragged.items() if line > skipped}
    return cells.slice(skipped - (len(ragged) - len(below))).columns, below


def _drop_cut_line(name: str, path: Path, ragged: dict[int, list[str]], last: int, width: int, notes: Notes) -> None:
    """A download that broke off may end in half a number."""
    with path.open("rb") as handle:
        handle.seek(-1, io.SEEK_END)
        unfinished = handle.read() not in b"\r\n"
    if unfinished and len(ragged.get(last, [""] * width)) < width and dated_position(ragged[last]) is not None:
        ragged[last] = []
        notes.repair("Left out a last line that is cut short", 1, f"line {last} of {name}")


def _merge(columns: list[pa.ChunkedArray], ragged: dict[int, list[str]], lines: np.ndarray) -> list[pa.ChunkedArray]:
    """Put the ragged rows back in their places, padded with empty cells."""
    is_ragged = np.isin(lines, list(ragged))
    order = np.where(is_ragged, len(columns[0]) + np.cumsum(is_ragged), np.cumsum(~is_ragged)) - 1
    merged = []
    for place, cells in enumerate(columns):
        added = pa.array([row[place] if place < len(row) else "" for row in ragged.values()], cells.type)
        whole = pa.chunked_array([*cells.chunks, added])
        merged.append(whole.take(order) if is_ragged[: len(cells)].any() else whole)
    return merged


def _check_quotes(table: Table, path: Path, delimiter: str) -> None:
    """An unclosed quotation mark turns the rows after it into one cell, and they would vanish."""
    with path.open("rb") as handle:
        if not any(b'"' in chunk for chunk in iter(lambda: handle.read(CHUNK_BYTES), b"")):
            return
    for cells in table.columns.values():
        broken = pc.match_substring_regex(cells.cast(pa.string()), r"[\r\n].*\d\d").to_numpy()
        for row in np.flatnonzero(broken):
            following = cells[int(row)].as_py().splitlines()[1:]
            if any(delimiter in line and dated_position(line.split(delimiter)) is not None for line in following[:3]):
                raise InputError(f"A quotation mark opens at {table.place(row)} and is not closed. Remove it.")


def _first_table(table: Table, layout: Layout, notes: Notes) -> tuple[Table, int | None]:
    """Drop repeats of the header, and stop at the header of another table, whose line is returned."""
    label = layout.header[layout.key] if layout.key < len(layout.header) else ""
    if not label:
        return table, None
    keep = np.ones(len(table), dtype=bool)
    header = [name_key(cell) for cell in layout.header]
    for row in np.flatnonzero(pc.equal(table.columns[layout.names[layout.key]], label).to_numpy()):
        cells = [name_key(table.cell(name, row)) for name in layout.names]
        if cells == header:
            keep[row] = False
            notes.repair("Skipped repeats of the header", 1, table.place(row))
        elif sorted(cells) == sorted(header):
            raise InputError(f"The columns change their order at {table.place(row)}. Split the file there.")
        else:
            keep[row:] = False
            return table.keep(keep), int(table.lines[row])
    return table.keep(keep), None
