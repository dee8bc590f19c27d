"""From what the user passes to tables, each with the columns that date it."""

import glob
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from energynexus.data.options import InputOptions
from energynexus.errors import InputError
from energynexus.reading.cells.table import Table, no_such_column
from energynexus.reading.files.containers import File, NoTableError, is_parquet, unpack
from energynexus.reading.files.delimited import read_text
from energynexus.reading.files.parquet import ParquetSource
from energynexus.reading.files.parquet_blocks import read_parquet
from energynexus.reading.files.typed import from_pandas
from energynexus.reading.files.workbook import read_workbook
from energynexus.reading.notes import Notes
from energynexus.reading.publishers import METADATA_FILES
from energynexus.reading.time.day_rows import melt_days
from energynexus.reading.time.time_columns import TimeColumns, find_time_columns
from energynexus.storage.database import is_database_url, public_url

# Inside the package, a source may also be a function from the input options to the `Dataset`.
Source: TypeAlias = str | PathLike[str] | Sequence[str | PathLike[str]] | pd.DataFrame | pd.Series | Callable


def named_sources(data: Source) -> list[Path | str]:
    """Paths, with patterns such as *.csv expanded as a shell would, and database URLs as text. A table has none."""
    if isinstance(data, pd.DataFrame | pd.Series) or callable(data):
        return []
    named = [data] if isinstance(data, str | PathLike) else data
    if not isinstance(named, Sequence) or not named or not all(isinstance(path, str | PathLike) for path in named):
        received = public_url(str(data))[:60]
        raise InputError(f"Expected a path, a URL, a list of these, a DataFrame or a Series, received {received}.")
    return [source for name in named for source in ([str(name)] if is_database_url(name) else _matches(name))]


def _matches(name: str | PathLike[str]) -> list[Path]:
    path = Path(name).expanduser()
    # Path.glob takes no absolute patterns.
    matches = [] if path.exists() else sorted(glob.glob(str(path)))  # noqa: PTH207
    return [Path(match) for match in matches] or [path]


def source_paths(data: Source) -> list[Path]:
    return [source for source in named_sources(data) if isinstance(source, Path)]


def source_urls(data: Source) -> list[str]:
    return [source for source in named_sources(data) if isinstance(source, str)]


def source_names(data: Source) -> list[str]:
    """The sources as they may be shown and stored: without passwords."""
    return [public_url(one) if isinstance(one, str) else str(one) for one in named_sources(data)] or ["the table"]


def load_tables(data: Source, options: InputOptions, notes: Notes) -> list[Table]:
    if options.query and not source_urls(data):
        raise InputError("--query needs the URL of a database as DATA, such as sqlite:///load.db.")
    if isinstance(data, pd.DataFrame | pd.Series):
        if data.empty:
            raise InputError("The table is empty. Pass one with a row for each time.")
        return [melt_days(from_pandas(data, options), options, notes)]
    found: list[Table | ParquetSource] = []
    paths = source_paths(data)
    names_differ = len({path.name for path in paths}) == len(paths)
    for source in named_sources(data):
        if isinstance(source, Path):
            found += _open(source, source.name if names_differ else str(source), options, notes)
        else:
            from energynexus.reading.files.query import read_query  # SQLAlchemy is slow to import.

            found.append(read_query(source, options.query, notes))
    headers = [one if isinstance(one, Table) else one.header for one in found]
    have_ids = [any(map(header.find, options.id_columns)) for header in headers]
    tables = [
        one if isinstance(one, Table) else read_parquet(one, options, may_split=has_ids and sum(have_ids) == 1)
        for one, has_ids in zip(found, have_ids, strict=True)
    ]
    return [table if table.later else melt_days(table, options, notes) for table in tables]


def _open(path: Path, name: str, options: InputOptions, notes: Notes) -> Sequence[Table | ParquetSource]:
    """The tables in a file or an archive. Plain Parquet is only opened, since it may be read in blocks."""
    if path.is_dir() or is_parquet(path):
        return [ParquetSource(name or str(path), path, notes)]
    found: list[Table] = []
    with tempfile.TemporaryDirectory(prefix="energynexus-") as folder:
        files = unpack(path, name, Path(folder))
        files = [file for file in files if not (file.in_archive and METADATA_FILES.search(file.name))] or files
        for file in files:
            try:
                found += [replace(one, optional=file.in_archive) for one in _read(file, options, Path(folder), notes)]
            except NoTableError:
                if not file.in_archive or (file is files[-1] and not found):
                    raise
                notes.repair("Passed over archived files that hold no table of times", 1, file.name)
    return found


def _read(file: File, options: InputOptions, scratch: Path, notes: Notes) -> list[Table]:
    if file.kind == "workbook":
        tables = read_workbook(file, options, scratch, notes)
    elif file.kind == "parquet":
        tables = [read_parquet(ParquetSource(file.name, file.path, notes), options, may_split=False)]
    else:
        tables = read_text(file, options, scratch, notes)
    if not all(map(len, tables)):
        raise NoTableError(f"{file.name} has no rows.")
    return tables


def with_time_columns(tables: list[Table], options: InputOptions, notes: Notes) -> list[tuple[Table, TimeColumns]]:
    """Check the named columns, and find each table's times."""
    for name in (*options.named_columns, *options.cumulative):
        if not any(table.find(name) for table in tables):
            raise no_such_column(name, tables)
    dated = []
    for table in tables:
        try:
            if options.columns and not any(map(table.find, options.columns)):
                raise NoTableError(no_such_column(options.columns[0], [table]))
            dated.append((table, find_time_columns(table, _with_own_time(table, tables, options))))
        except NoTableError:
            if not table.optional or (table is tables[-1] and not dated):
                raise
            notes.repair("Passed over archived files without times or without the named columns", 1, table.name)
    return dated


def _with_own_time(table: Table, tables: list[Table], options: InputOptions) -> InputOptions:
    """--time names a column of some of the files; the others may call theirs differently."""

    def has_it(table: Table) -> bool:
        return any(map(table.find, [options.time or "", *(options.time or "").split(",")]))

    return replace(options, time=None) if options.time and not has_it(table) and any(map(has_it, tables)) else options
