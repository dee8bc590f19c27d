"""The table in a JSON document, wherever it is nested: records, columns, rows, or values by time."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from energynexus.data.options import InputOptions
from energynexus.errors import InputError, did_you_mean
from energynexus.reading import limits
from energynexus.reading.cells.table import Table, distinct_names, name_key
from energynexus.reading.cells.timetext import parse_stamp
from energynexus.reading.files.containers import NoTableError
from energynexus.reading.files.typed import typed_cells
from energynexus.reading.notes import Notes, listed, quoted


@dataclass
class _Block:
    """A table found at `path`. `context` has the scalar fields of the objects that enclose it."""

    path: str
    columns: dict[str, list[Any]]
    context: list[dict[str, Any]]
    units: dict[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))


def is_json(head: str) -> bool:
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', head))


def read_json(name: str, path: Path, options: InputOptions, notes: Notes) -> Table:
    """Read the part that --sheet names, or else the longest that has the named columns."""
    notes.detect("format", "JSON")
    text = path.read_text(encoding="utf-8-sig")
    try:
        tables = {block.path: _table(name, block) for block in _blocks(_parse(text), "", {}) if len(block)}
    except json.JSONDecodeError as error:
        raise InputError(f"{name} is damaged JSON: {error}. Download or save it again.") from error
    except (RecursionError, UnicodeError) as error:
        raise NoTableError(f"{name} is JSON that holds no table.") from error
    if not tables:
        raise NoTableError(
            f"{name} is JSON without records or columns. It starts {quoted(' '.join(text[:200].split()))}."
        )
    if options.sheet is not None:
        if not (wanted := {part: table for part, table in tables.items() if name_key(part) == name_key(options.sheet)}):
            hint = did_you_mean(options.sheet, tables)
            raise InputError(f'{name} has no part "{options.sheet}".{hint} Parts: {listed(tables)}.')
        tables = wanted

    def preference(part: str) -> tuple[int, int]:
        return sum(tables[part].find(column) is not None for column in options.columns), len(tables[part])

    best = max(tables, key=preference)
    if best:
        notes.detect("part", best)
    if others := [part for part, table in tables.items() if part and part != best and len(table) > 1]:
        notes.repair(f"Left out other parts of {name}, which --sheet reads: {listed(others)}")
    return tables[best]


def _parse(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return json.loads(f"[{','.join(filter(str.strip, text.split(chr(10))))}]")  # A record a line.


def _table(name: str, block: _Block) -> Table:
    names = distinct_names(block.columns)
    cells = [typed_cells(pd.Series(values, dtype=object)) for values in block.columns.values()]
    keys = list(dict.fromkeys(key for context in block.context for key in context))
    return Table(
        name,
        dict(zip(names, cells, strict=True)),
        np.arange(1, len(block) + 1, dtype=np.int32),
        "record",
        headings={column: f"{column} ({unit})" for column, unit in block.units.items()},
        preamble=[keys, *([str(context.get(key, "")) for key in keys] for context in block.context)],
    )


def _blocks(node: Any, path: str, context: dict[str, Any]) -> Iterator[_Block]:
    if isinstance(node, dict):
        yield from _in_object(node, path, context | _scalars(node))
    elif isinstance(node, list) and node:
        if all(isinstance(item, dict) for item in node):
            yield _Block(path, _as_columns([_flat(item) for item in node]), [context])
        elif all(isinstance(item, list) and _is_flat(item) for item in node):
            yield _Block(path, _as_columns([_numbered(row) for row in node]), [context])
            return
        # One object for each place or series, or pages of records.
        inner = defaultdict(list)
        for number, item in enumerate(node):
            if isinstance(item, list) or (isinstance(item, dict) and not _is_flat(item.values())):
                for block in _blocks(item, path, context):
                    inner[block.path].append((number, block))
        yield from (_stacked(blocks) for blocks in inner.values())


def _in_object(node: dict[str, Any], path: str, context: dict[str, Any]) -> Iterator[_Block]:
    if columns := _by_time(node) or _named_rows(node):
        yield _Block(path, columns, [context])
        return
    lists = {key: item for key, item in node.items() if isinstance(item, list) and item and _is_flat(item)}
    if len(lists) > 1:
        longest = max(map(len, lists.values()))
        yield _Block(path, {key: item for key, item in lists.items() if len(item) == longest}, [context])
    keyed = {key: item for key, item in node.items() if isinstance(item, dict) and _is_column(item)}
    if keyed:
        keys = list(dict.fromkeys(key for item in keyed.values() for key in item))
        limits.check_values("The JSON", len(keys) * len(keyed), limits.SHEET_CELLS)
        columns = {name: [item.get(key) for key in keys] for name, item in keyed.items()}
        yield _Block(path, {"index": keys, **columns} if _is_by_time(keys) else columns, [context])
    for key, item in node.items():
        for block in _blocks(item, f"{path}.{key}".lstrip("."), context) if key not in keyed else ():
            if isinstance(units := node.get(f"{key}_units"), dict):
                block.units = units
            yield block


def _by_time(node: dict[str, Any]) -> dict[str, list[Any]]:
    """A record or a value under each time."""
    items = node.items() if _is_by_time(node) else ()
    records = [{"time": key, **(item if isinstance(item, dict) else {"value": item})} for key, item in items]
    return _as_columns(list(map(_flat, records)))


def _named_rows(node: dict[str, Any]) -> dict[str, list[Any]]:
    """Rows with a list of column names beside them."""
    names, rows, index = node.get("columns"), node.get("data", node.get("values")), node.get("index")
    if not (isinstance(names, list) and isinstance(rows, list) and all(isinstance(row, list) for row in rows)):
        return {}
    columns = _as_columns([_flat(dict(zip(map(str, names), row, strict=False))) for row in rows])
    has_index = isinstance(index, list) and len(index) == len(rows) and index[:1] != [0] and _is_flat(index)
    return {"index": list(index), **columns} if isinstance(index, list) and has_index else columns


def _stacked(blocks: list[tuple[int, _Block]]) -> _Block:
    """Concatenate blocks. The position of each, and any text field in which their objects differ, become id columns."""
    first = blocks[0][1]
    contexts = [block.context[0] for _, block in blocks]
    differing = [key for key, value in contexts[0].items() if any(other.get(key) != value for other in contexts)]
    names = dict.fromkeys(name for _, block in blocks for name in block.columns)
    limits.check_values("The JSON", len(names) * sum(len(block) for _, block in blocks), limits.SHEET_CELLS)
    columns = {name: [cell for _, b in blocks for cell in b.columns.get(name, [None] * len(b))] for name in names}
    labels = {key: [other.get(key) for other in contexts] for key in differing if isinstance(contexts[0][key], str)}
    if differing:
        labels = {"item": [f"item {number + 1}" for number, _ in blocks], **labels}
    for key, values in labels.items():
        columns.setdefault(key, [value for value, (_, b) in zip(values, blocks, strict=True) for _ in range(len(b))])
    return _Block(first.path, columns, contexts, first.units)


def _as_columns(records: list[dict[str, Any]]) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for record in records for name in record)
    limits.check_values("The JSON", len(names) * len(records), limits.SHEET_CELLS)
    return {name: [record.get(name) for record in records] for name in names}


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """Nested objects give names such as main.temp. Lists are left out."""
    cells = _scalars(record)
    for key, item in record.items() if len(cells) < len(record) else ():
        if isinstance(item, dict) and not _is_column(item):
            cells |= {f"{key}.{name}": cell for name, cell in _flat(item).items()}
    return cells


def _numbered(row: list[Any]) -> dict[str, Any]:
    return {f"column_{place}": cell for place, cell in enumerate(row, 1)}


def _scalars(node: dict[str, Any]) -> dict[str, Any]:
    return {key: item for key, item in node.items() if not isinstance(item, dict | list)}


def _is_flat(items: Any) -> bool:
    return not any(isinstance(item, dict | list) for item in items)


def _is_by_time(keys: Any) -> bool:
    tried = [key for key, _ in zip(keys, range(3), strict=False)]
    return bool(tried) and all(re.fullmatch(r"\d{9,19}", key) or parse_stamp(key) for key in tried)


def _is_column(node: dict[str, Any]) -> bool:
    """Single values by time, or by row number as pandas writes them."""
    return len(node) > 1 and _is_flat(node.values()) and (_is_by_time(node) or all(map(str.isdecimal, node)))
