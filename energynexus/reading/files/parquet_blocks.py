"""Which columns of a Parquet source are read, and how a long fleet is cut into blocks of whole series.

Parsing takes several times the memory of its result, so only one block is parsed at a time.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from energynexus.arrays import Integers
from energynexus.data.options import InputOptions, indicator
from energynexus.reading import limits
from energynexus.reading.cells import vocabulary
from energynexus.reading.cells.numbers import is_numeric
from energynexus.reading.cells.table import Table, name_key
from energynexus.reading.files.parquet import ParquetSource

# A smaller source is read whole, since columns without a role make for better advice in errors.
LARGE_CELLS = 2_000_000
# More blocks take less memory, but where series take turns, as in the order of time, the file is decoded once for each.
MOST_BLOCKS, MOST_INTERLEAVED_BLOCKS = 64, 16
FEWEST_BLOCK_ROWS = 250_000
_STRETCH_ROWS = 2**20
_TIME_WORDS = vocabulary.TIME | vocabulary.YEAR | vocabulary.MONTH | vocabulary.MINUTE | vocabulary.ZONE


def read_parquet(source: ParquetSource, options: InputOptions, may_split: bool) -> Table:
    """The whole table, or its first block with the others in `later`. `may_split` if no other table has ids."""
    header = source.header
    values = [column for name in options.columns if (column := header.find(name))]
    is_large = bool(values) and source.rows * len(source.types) > LARGE_CELLS
    columns = _needed_columns(source, options) if is_large else list(source.types)
    ids = [column for name in options.id_columns if (column := header.find(name))]
    facts = [column for name in options.fact_columns if (column := header.find(name))]
    labels = {name: source.labels(name) for name in {*ids, *(f for f in facts if not is_numeric(header.columns[f]))}}

    def table(rows: Integers | None) -> Table:
        lines = np.arange(source.rows, dtype=np.int32) if rows is None else rows.astype(np.int32)
        limits.check_values(source.name, len(lines) * len(columns))
        cells = source.cells([name for name in columns if name not in labels], rows)
        for name, whole in labels.items():
            cells[name] = pa.chunked_array([whole if rows is None else whole.take(rows)])
        unread = [name for name in source.types if name not in columns]
        return replace(header, columns={name: cells[name] for name in columns}, lines=lines + 1, unread=unread)

    # Categories and issues are settled from all rows together.
    plain = all(is_numeric(header.columns[name]) for name in values) and not _indicators(header, options)
    if not (may_split and is_large and plain and not options.issued):
        return table(None)
    blocks = map(table, _blocks(max((labels[name] for name in ids), key=lambda cells: len(cells.dictionary))))
    return replace(next(blocks), later=blocks)


def _blocks(ids: pa.DictionaryArray) -> Iterator[Integers]:
    """The rows of each block. A block has a run of codes, which follow the order of the file."""
    codes, tally = ids.indices.to_numpy(), pc.value_counts(ids.indices)
    counts = np.bincount(tally.field("values").to_numpy(), tally.field("counts").to_numpy())
    interleaved = np.count_nonzero(codes[1:] != codes[:-1]) > 2 * len(counts)
    most = MOST_INTERLEAVED_BLOCKS if interleaved else MOST_BLOCKS
    block_of = (np.cumsum(counts) - counts) // max(len(codes) / most, FEWEST_BLOCK_ROWS)
    for block in np.unique(block_of[counts > 0]):
        first, last = map(int, np.flatnonzero(block_of == block)[[0, -1]])
        # In stretches, since a mask of all rows would take more memory than the block.
        stretches = ((start, codes[start : start + _STRETCH_ROWS]) for start in range(0, len(codes), _STRETCH_ROWS))
        yield np.concatenate([start + np.flatnonzero((own >= first) & (own <= last)) for start, own in stretches])


def _needed_columns(source: ParquetSource, options: InputOptions) -> list[str]:
    """Those that an option names, and those that may date a row or, without --id-column, tell series apart."""
    times = [options.time, *map(str.strip, options.time.split(","))] if options.time else []
    named = {*map(source.header.find, (*options.named_columns, *times)), *_indicators(source.header, options)}
    stamps = (source.first_cells(name) for name, kind in source.types.items() if pa.types.is_timestamp(kind))
    dated = any(len(pc.hour(cells).drop_null().unique()) > 2 for cells in stamps)

    def may_matter(name: str, kind: pa.DataType) -> bool:
        if pa.types.is_temporal(kind) or vocabulary.words(name) & _TIME_WORDS:
            return True
        return not pa.types.is_floating(kind) and not (dated and options.id_columns)

    return [name for name, kind in source.types.items() if name in named or may_matter(name, kind)]


def _indicators(header: Table, options: InputOptions) -> list[str]:
    """The one-hot columns of an input, in a table that `read` has returned."""
    stems = tuple(name_key(indicator(name, "")) for name in (*options.past, *options.future))
    return [name for name in header.columns if name_key(name).startswith(stems)]
