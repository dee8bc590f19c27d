"""A Parquet file, or a folder of them, as one table that is read a row group at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from energynexus.arrays import Integers
from energynexus.errors import InputError
from energynexus.reading.cells.table import Table, distinct_names, encode_texts
from energynexus.reading.files.containers import NoTableError, is_parquet
from energynexus.reading.notes import Notes

_BATCH_ROWS = 2**17
_BUFFER_BYTES = 2**20
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class _Part:
    """One file. `partition` has the values that its folders give, as in meter=7/year=2024."""

    name: str
    path: Path
    partition: dict[str, str | None]
    types: dict[str, pa.DataType]
    stored_names: dict[str, str]
    group_rows: list[int]

    @classmethod
    def open(cls, name: str, path: Path, folders: tuple[str, ...] = ()) -> "_Part":
        pairs = [map(unquote, folder.split("=", 1)) for folder in folders if "=" in folder]
        partition = {key: None if value == _HIVE_NULL else value for key, value in pairs}
        with _opened(name, path) as file:
            fields = dict(zip(distinct_names(file.schema_arrow.names), file.schema_arrow, strict=True))
            rows = [file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)]
        fields = {column: field for column, field in fields.items() if _holds_cells(field)}
        types = dict.fromkeys(partition, pa.string()) | {column: field.type for column, field in fields.items()}
        return cls(name, path, partition, types, {column: field.name for column, field in fields.items()}, rows)

    def batches(self, columns: list[str], rows: Integers | None, coded: bool) -> Iterator[dict[str, pa.Array]]:
        """`rows` are sorted positions in this file, or None for all. Row groups without any of them are not read."""
        stored = list(dict.fromkeys(self.stored_names[name] for name in columns if name in self.stored_names))
        edges = np.cumsum([0, *self.group_rows])
        groups = np.flatnonzero(np.diff(edges if rows is None else rows.searchsorted(edges))).tolist()
        if not groups:
            return
        with _opened(self.name, self.path, read_dictionary=stored if coded else None) as file:
            for group in groups:
                start = edges[group]
                for batch in file.iter_batches(_BATCH_ROWS, [group], stored, use_threads=False):
                    own, start = _within(rows, start, len(batch)), start + len(batch)
                    kept, count = (batch, len(batch)) if own is None else (batch.take(own), len(own))
                    yield {name: self._cells(kept, name, count) for name in columns}

    def _cells(self, batch: pa.RecordBatch, name: str, count: int) -> pa.Array:
        if name in self.stored_names:
            stored = self.stored_names[name]
            namesakes = [column for column, other in self.stored_names.items() if other == stored]
            return batch.column(batch.schema.get_all_field_indices(stored)[namesakes.index(name)])
        return pa.repeat(pa.scalar(self.partition.get(name), self.types.get(name, pa.null())), count)


class ParquetSource:
    """Rows are numbered through the files in the order of their paths. `header` has the columns and no rows."""

    def __init__(self, name: str, path: Path, notes: Notes) -> None:
        notes.detect("format", "Parquet")
        self.name, self.path = name, path
        self._parts = _parts_in(path, notes) if path.is_dir() else [_Part.open(name, path)]
        self.rows = sum(sum(part.group_rows) for part in self._parts)
        if not self.rows:
            raise NoTableError(f"{name} has no rows.")
        self.types = _common_types([part for part in self._parts if any(part.group_rows)])
        empty = {column: pa.chunked_array([], kind) for column, kind in self.types.items()}
        self.header = Table(name, empty, np.zeros(0, dtype=np.int32), "row")

    def first_cells(self, column: str) -> pa.Array:
        return next(self._batches([column]))[column]

    def cells(self, columns: list[str], rows: Integers | None = None) -> dict[str, pa.ChunkedArray]:
        chunks: dict[str, list[pa.Array]] = {name: [] for name in columns}
        for batch in self._batches(columns, rows) if columns else ():
            for name, cells in batch.items():
                chunks[name].append(cells.cast(self.types[name], safe=False))
        return {name: pa.chunked_array(found, self.types[name]) for name, found in chunks.items()}

    def labels(self, column: str) -> pa.DictionaryArray:
        """A column of few distinct values, such as ids, as trimmed text in one or two bytes a row."""
        known: dict[str, int] = {}
        chunks = []
        for batch in self._batches([column], coded=True):
            codes, texts = encode_texts(pa.chunked_array([pc.dictionary_encode(batch[column])]))
            recoded = [known.setdefault(text, len(known)) for text in texts.to_pylist()]
            chunks.append(np.array(recoded, np.min_scalar_type(-len(known)))[codes])
        return pa.DictionaryArray.from_arrays(np.concatenate(chunks), list(known))

    def _batches(
        self, columns: list[str], rows: Integers | None = None, coded: bool = False
    ) -> Iterator[dict[str, pa.Array]]:
        start = 0
        for part in self._parts:
            count = sum(part.group_rows)
            yield from part.batches(columns, _within(rows, start, count), coded)
            start += count


def _within(rows: Integers | None, start: int, count: int) -> Integers | None:
    """Those of the sorted rows that lie in a stretch, counted from its start."""
    return None if rows is None else rows[rows.searchsorted(start) : rows.searchsorted(start + count)] - start


@contextmanager
def _opened(name: str, path: Path, **settings: Any) -> Iterator[Any]:
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(path, buffer_size=_BUFFER_BYTES, pre_buffer=False, **settings) as file:
            yield file
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} is a damaged Parquet file: {error}. Download or save it again.") from error


def _holds_cells(field: pa.Field) -> bool:
    is_row_number = field.name.startswith("__index_level_") and pa.types.is_integer(field.type)
    return not (pa.types.is_nested(field.type) or is_row_number)


def _parts_in(folder: Path, notes: Notes) -> list[_Part]:
    if (folder / "_delta_log").exists():
        raise InputError(f"{folder} is a Delta table, whose files include deleted rows. Export it as plain Parquet.")
    parts = []
    for path in _visible_files(folder):
        if path.suffix == ".parquet" or is_parquet(path):
            parts.append(_Part.open(str(path), path, path.relative_to(folder).parts[:-1]))
        else:
            notes.warn("Passed over files of the folder that are not Parquet", 1, str(path))
    if not parts:
        raise InputError(f"{folder} is a folder without Parquet files. Name the files in it, such as {folder}/*.csv.")
    return parts


def _visible_files(folder: Path) -> Iterator[Path]:
    """Spark and others start the names of their own files, and of unfinished ones, with "_" or "."."""
    try:
        for path in sorted(folder.iterdir()):
            if not path.name.startswith(("_", ".")) or (path.is_dir() and "=" in path.name):
                yield from _visible_files(path) if path.is_dir() else [path]
    except OSError as error:
        raise InputError(f"Could not read {folder}: {error.strerror}.") from error


def _common_types(parts: list[_Part]) -> dict[str, pa.DataType]:
    """Integers in one file and floats in another become floats. A column that a file lacks is empty there."""
    common: dict[str, pa.DataType] = {}
    for part in parts:
        for name, kind in part.types.items():
            if common.setdefault(name, kind) == kind:
                continue
            plain = [one.value_type if pa.types.is_dictionary(one) else one for one in (common[name], kind)]
            try:
                both = pa.unify_schemas([pa.schema({name: one}) for one in plain], promote_options="permissive")
            except pa.ArrowException as error:
                raise InputError(
                    f'Column "{name}" is {kind} in {part.name}, and {common[name]} in the files before it. '
                    "Write it in one type, or name the files in place of their folder."
                ) from error
            common[name] = both.field(name).type
    return common
