"""pandas objects to tables. Their columns keep their types."""

import numpy as np
import pandas as pd
import pyarrow as pa

from energynexus.data.options import InputOptions
from energynexus.reading.cells.table import Table, distinct_names


def from_pandas(data: pd.DataFrame | pd.Series, options: InputOptions) -> Table:
    """The index counts as columns, unless it only numbers the rows."""
    if isinstance(data, pd.Series):
        unnamed = options.target[0] if options.target else "value"
        data = data.to_frame(unnamed if data.name is None else data.name)
    levels = [data.index.get_level_values(level) for level in range(data.index.nlevels)]
    named: list[tuple[object, pd.Index | pd.Series]] = [
        (level.name or "index", level)
        for level in levels
        if level.name not in data.columns and (level.name or not _numbers_rows(level))
    ]
    named += data.items()
    names = distinct_names(" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name, _ in named)
    columns = {name: typed_cells(values) for name, (_, values) in zip(names, named, strict=True)}
    return Table("the table", columns, np.arange(1, len(data) + 1, dtype=np.int32), "row")


def _numbers_rows(level: pd.Index) -> bool:
    return pd.api.types.is_integer_dtype(level) and (level.empty or level.max() < 10**8)


def typed_cells(values: pd.Index | pd.Series) -> pa.ChunkedArray:
    column = pd.Series(values.array)
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    elif isinstance(column.dtype, pd.IntervalDtype):
        column = pd.Series(pd.IntervalIndex(column).left)
    elif pd.api.types.is_timedelta64_dtype(column):
        column = (pd.Timestamp(0) + column).dt.strftime("%H:%M:%S")
    elif isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    try:
        cells = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        cells = None
    # Stamps held as objects may differ in their offsets, which only their text keeps.
    if cells is None or (column.dtype == object and pa.types.is_timestamp(cells.type)):
        cells = pa.array(column.map(str).where(column.notna(), None), pa.string(), from_pandas=True)
    return cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])
