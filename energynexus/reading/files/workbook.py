"""Excel and OpenDocument workbooks to tables of text cells."""

import re
import zipfile
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook

from energynexus.data.options import InputOptions
from energynexus.errors import InputError, did_you_mean
from energynexus.reading import limits
from energynexus.reading.cells.table import Table, name_key
from energynexus.reading.files.containers import CHUNK_BYTES, File, NoTableError
from energynexus.reading.files.delimited import read_body, write_rows
from energynexus.reading.files.layout import HEAD_ROWS, Rows, dated_position
from energynexus.reading.notes import Notes, listed


def read_workbook(file: File, options: InputOptions, scratch: Path, notes: Notes) -> list[Table]:
    """Read the sheet asked for, or else the longest one that has the named columns, with any that continue it."""
    notes.detect("format", "workbook")
    sheets = _sheets(file, options.sheet)
    tables, failures = {}, []
    for sheet, rows in sheets.items():
        try:
            tables[sheet] = _table(f"{file.name} (sheet {sheet})", rows, options, scratch, Notes())
        except NoTableError as failure:
            failures.append(failure)
    if not tables:
        raise failures[0] if failures else NoTableError(f"{file.name} has no sheets.")

    def preference(sheet: str) -> tuple[int, int]:
        return sum(tables[sheet].find(name) is not None for name in options.columns), len(tables[sheet])

    best = max(tables, key=preference)
    alike = [sheet for sheet, table in tables.items() if list(table.columns) == list(tables[best].columns)]
    dates = [_first_date(sheets[sheet]) for sheet in alike]
    if len(set(dates)) < len(dates):
        raise InputError(
            f"{file.name} has the same columns and times in sheets {listed(alike)}. Pick one with --sheet."
        )
    notes.detect("sheet", listed(alike))
    if others := [sheet for sheet in tables if sheet not in alike]:
        notes.repair(f"Left out other sheets of {file.name}, which --sheet reads: {listed(others)}")
    return [_table(tables[sheet].name, sheets[sheet], options, scratch, notes) for sheet in alike]


def _table(name: str, rows: Rows, options: InputOptions, scratch: Path, notes: Notes) -> Table:
    head = rows[: HEAD_ROWS + (options.header_row or 0)]
    return replace(read_body(name, write_rows(rows, scratch, ","), ",", head, options, scratch, notes), line_word="row")


def _first_date(rows: Rows) -> str:
    dates = [row[place] for row in rows[:HEAD_ROWS] if (place := dated_position(row)) is not None]
    return dates[len(dates) // 2] if dates else rows[-1][0]


def _sheets(file: File, wanted: str | None) -> dict[str, Rows]:
    try:
        _check_extent(file)
        with file.path.open("rb") as handle:
            book = CalamineWorkbook.from_filelike(handle)
        names = book.sheet_names if wanted is None else [_find_sheet(file, book.sheet_names, wanted)]
        cells = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"Could not open the workbook {file.name}: {error}. Save it again, or as CSV.") from error
    return {name: [[_text(cell) for cell in row] for row in rows] for name, rows in cells.items()}


def _find_sheet(file: File, names: list[str], wanted: str) -> str:
    known = {str(number): name for number, name in enumerate(names, 1)} | {name_key(name): name for name in names}
    if name_key(wanted) not in known:
        raise InputError(f'{file.name} has no sheet "{wanted}".{did_you_mean(wanted, names)} Sheets: {listed(names)}.')
    return known[name_key(wanted)]


def _check_extent(file: File) -> None:
    """A sheet is loaded as a full rectangle, so one value in its far corner would take all memory."""
    if not zipfile.is_zipfile(file.path):
        return
    with zipfile.ZipFile(file.path) as archive:
        for member in (name for name in archive.namelist() if name.startswith("xl/worksheets/")):
            rows = columns = 0
            with archive.open(member) as xml:
                while chunk := xml.read(CHUNK_BYTES):
                    filled = re.findall(rb' r="([A-Z]+)(\d+)"[^>/]*>', chunk) or [(b"A", b"0")]
                    letters = max({letters for letters, _ in filled}, key=lambda text: (len(text), text))
                    number = sum((letter - ord("@")) * 26**place for place, letter in enumerate(letters[::-1]))
                    rows, columns = max(rows, int(filled[-1][1])), max(columns, number)
            limits.check_values(f"A sheet of {file.name}", rows * columns, limits.SHEET_CELLS)


def _text(cell: object) -> str:
    match cell:
        case float() if cell.is_integer():
            return str(int(cell))
        case float():
            # Written without a decimal mark, a true number cannot be taken for text such as 1.234 in its column.
            sign, digits, exponent = Decimal(repr(cell)).as_tuple()
            return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
        case date() if cell.year <= 1900:
            return "24:00"  # A time of day that reaches 1 is shown as the first day of Excel's calendar.
        case datetime():
            return (cell + timedelta(seconds=0.5)).isoformat(timespec="seconds")
        case time():
            return _text(datetime.combine(date.min, cell) - datetime.min)
        case timedelta():
            minutes, seconds = divmod(round(cell.total_seconds()), 60)
            return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell)
