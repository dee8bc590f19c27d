"""The rows of an SQL query, as a table."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from sqlalchemy import Connection, make_url
from sqlalchemy.exc import DBAPIError

from energynexus.errors import InputError
from energynexus.reading import limits
from energynexus.reading.cells.numbers import is_numeric
from energynexus.reading.cells.table import Table, distinct_names
from energynexus.reading.notes import Notes
from energynexus.storage.database import public_url, transaction, without_password

_NAME = "the query's result"
_BATCH_ROWS = 50_000
_READ_ONLY = {"sqlite": "pragma query_only = on", "postgresql": "set transaction read only"}
_KEPT_TYPES = (float, int, str, date, type(None))


def read_query(url: str, query: str | None, notes: Notes) -> Table:
    if not query:
        raise InputError(
            f'{public_url(url)} is the URL of a database. Say which rows to read, as in --query "select * from load".'
        )
    _require_existing(url)
    with transaction(url) as connection:
        notes.detect("format", f"{connection.dialect.name} query")
        try:
            names, batches = _fetch(connection, query)
        except DBAPIError as error:
            cause = without_password(str(error.orig), url).strip().partition("\n")[0][:300]
            fix = "The connection was lost: try again." if error.connection_invalidated else "Check --query."
            raise InputError(f"The query failed on {public_url(url)} ({cause}). {fix}") from None
        connection.rollback()
    if not batches:
        raise InputError(f"The query gave no rows from {public_url(url)}. Check --query.")
    columns = dict(zip(names, map(_joined, zip(*batches, strict=True)), strict=True))
    return Table(_NAME, columns, np.arange(1, len(columns[names[0]]) + 1, dtype=np.int32), "row")


def _fetch(connection: Connection, query: str) -> tuple[list[str], list[list[pa.Array]]]:
    """The names of the columns, and their cells in batches of rows."""
    if guard := _READ_ONLY.get(connection.dialect.name):
        connection.exec_driver_sql(guard)
    # The text goes to the driver as it is, so that "%" and ":" mean what they do in SQL.
    with connection.execution_options(no_parameters=True, stream_results=True).exec_driver_sql(query) as result:
        if not result.returns_rows:
            return [], []
        names, batches = distinct_names(result.keys()), []
        for number, rows in enumerate(result.partitions(_BATCH_ROWS)):
            limits.check_values(_NAME, (number * _BATCH_ROWS + len(rows)) * len(names))
            batches.append([_cells(column) for column in zip(*rows, strict=True)])
    return names, batches


def _require_existing(url: str) -> None:
    """SQLite would create an empty database."""
    file = make_url(url).database if url.startswith("sqlite:///") else None
    if file and not file.startswith(("file:", ":memory:")) and not Path(file).is_file():
        raise InputError(f"There is no database {file}. An absolute path takes four slashes: sqlite:////data/load.db.")


def _cells(values: Sequence[Any]) -> pa.Array:
    plain = [value if isinstance(value, _KEPT_TYPES) else _plain(value) for value in values]
    try:
        cells = pa.array(plain)
    except (pa.ArrowException, OverflowError):  # SQLite allows text among numbers.
        return pa.array([None if value is None else str(value) for value in plain], pa.string())
    # The zone that a driver shows is the session's, which says nothing about the data.
    first = next((value for value in plain if value is not None), None)
    return cells.cast(pa.timestamp("us", "UTC")) if isinstance(first, datetime) and first.tzinfo else cells


def _plain(value: object) -> int | float | str:
    if isinstance(value, Decimal):  # A whole one may be an id, with more digits than a float keeps.
        return int(value) if value.as_tuple().exponent == 0 else float(value)
    return str(value)


def _joined(chunks: Sequence[pa.Array]) -> pa.ChunkedArray:
    """Each batch has the type of its own values."""
    types = {chunk.type for chunk in chunks if chunk.null_count < len(chunk)} or {pa.null()}
    numeric = all(map(is_numeric, chunks))
    common = types.pop() if len(types) == 1 else pa.float64() if numeric else pa.string()
    return pa.chunked_array([chunk.cast(common, safe=False) for chunk in chunks], common)
