"""Series ids and static covariates: the columns that describe a series and do not change with time."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from energynexus.arrays import Integers
from energynexus.data.options import InputOptions
from energynexus.errors import InputError
from energynexus.reading.cells.numbers import is_missing, is_number, is_numeric, parse_numbers
from energynexus.reading.cells.table import Table, encode_texts
from energynexus.reading.notes import Notes

# A series' value in each id column, or None for a column that its table lacks.
Key: TypeAlias = tuple[str | None, ...]
_ID_SEPARATOR = "/"


class StaticColumn(NamedTuple):
    """A dictionary-encoded column: row r has `values[codes[r]]`. The first value stands for an empty cell."""

    codes: Integers
    values: list[str | float]


def series_id(key: Key) -> str:
    """Join the id values as north/7. Where there are several, one with a slash or quote is quoted as in CSV."""
    parts = [part or "" for part in key]
    if len(parts) > 1:
        parts = [
            '"' + part.replace('"', '""') + '"' if re.search(f'[{_ID_SEPARATOR}"\r\n]', part) else part
            for part in parts
        ]
    return _ID_SEPARATOR.join(parts)


def id_values(name: str, columns: int) -> list[str]:
    """Undo `series_id`."""
    return [name] if columns == 1 else next(csv.reader([name], delimiter=_ID_SEPARATOR))


def read_keys(table: Table, id_columns: Sequence[str]) -> tuple[Integers, list[Key]]:
    """Return each row's code and the distinct keys."""
    codes: Integers = np.zeros(len(table), dtype=np.int8)
    keys: list[Key] = [()]
    for column in map(table.find, id_columns):
        if column is None:
            keys = [(*key, None) for key in keys]
            continue
        own, labels = _texts(table, column)
        if "" in labels and (blank := own == labels.index("")).any():
            raise InputError(
                f'Column "{column}" names no series at {table.place(blank.argmax())}. Fill in or remove that row.'
            )
        codes, pairs = (
            pd.factorize(codes.astype(int) * len(labels) + own) if len(keys) > 1 else (own, range(len(labels)))
        )
        keys = [(*keys[pair // len(labels)], labels[pair % len(labels)]) for pair in pairs]
    # NumPy sorts 16-bit codes in linear time.
    return codes.astype(np.int16 if len(keys) < 2**15 else np.int32, copy=False), keys


def read_static(table: Table, name: str, options: InputOptions, notes: Notes) -> StaticColumn:
    """Read a static column, as numbers if it holds nothing else. Ids, holiday codes and codes such as 007 stay text."""
    column = table.require(name)
    codes, labels = _texts(table, column)
    given = [label for label in labels if not is_missing(label) and label not in options.missing]
    is_code = name in (*options.id_columns, options.holidays_column) or any(re.match(r"0\d", text) for text in given)
    if not is_code and (given or is_numeric(table.columns[column])) and all(map(is_number, given)):
        codes, numbers = pd.factorize(parse_numbers(table, column, options, notes))
        return StaticColumn(codes + 1, [np.nan, *numbers.tolist()])
    return StaticColumn(np.array([code + 1 if label else 0 for code, label in enumerate(labels)])[codes], ["", *labels])


def _texts(table: Table, column: str) -> tuple[Integers, list[str]]:
    codes, texts = encode_texts(table.columns[column])
    merged, labels = pd.factorize(np.array(texts.to_pylist(), dtype=object))
    return merged.astype(codes.dtype)[codes], list(labels)
