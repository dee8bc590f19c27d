"""A file's cells under their column names, before any is read as a time or a number."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from energynexus.arrays import Flags, Integers
from energynexus.errors import InputError, did_you_mean
from energynexus.reading.notes import listed

_FIRST_ROWS, _BLOCKS, _BLOCK_ROWS = 64, 24, 16
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def name_key(name: str) -> str:
    """The form in which names are compared: case-folded, Unicode-normalised and with single spaces."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@dataclass(frozen=True)
class Table:
    """Columns hold text, or the types of a Parquet file or a pandas object."""

    name: str
    columns: dict[str, pa.ChunkedArray]
    lines: Integers
    line_word: str = "line"
    delimiter: str | None = None
    # All that the header says of a column where it has several rows, and the rows above the header.
    headings: dict[str, str] = field(default_factory=dict)
    preamble: list[list[str]] = field(default_factory=list)
    overfull_lines: list[int] = field(default_factory=list)
    # One of several files in an archive, which is passed over if it is not what was asked for.
    optional: bool = False
    # Columns of the file that the table leaves out, and the blocks with a large Parquet source's other series.
    unread: list[str] = field(default_factory=list)
    later: Iterable["Table"] = ()

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int | np.integer) -> str:
        return f"{self.line_word} {self.lines[row]} of {self.name}"

    def heading(self, column: str) -> str:
        return self.headings.get(column, column)

    def cell(self, column: str, row: int | np.integer) -> str:
        return _text(self.columns[column][int(row)].as_py())

    def find(self, name: str) -> str | None:
        if name in self.columns:
            return name
        matches = [
            column for column in self.columns if name_key(name) in (name_key(column), name_key(self.heading(column)))
        ]
        if len(matches) > 1:
            raise InputError(f'In {self.name}, "{name}" fits {listed(matches)}. Spell out the one you mean.')
        if not matches and name[:1] in ("=", "+", "-", "@"):
            return self.find(f"'{name}")  # Our CSV files put an apostrophe before what looks like a formula.
        return matches[0] if matches else None

    def require(self, name: str) -> str:
        if (column := self.find(name)) is None:
            raise no_such_column(name, [self])
        return column

    def keep(self, rows: Flags) -> "Table":
        if rows.all():
            return self
        mask = pa.array(rows)
        columns = {name: cells.filter(mask) for name, cells in self.columns.items()}
        return replace(self, columns=columns, lines=self.lines[rows])

    def sample(self, column: str) -> list[str]:
        """A few hundred non-empty cells: the first ones, and blocks spaced by the golden ratio to avoid any period."""
        cells = self.columns[column]
        blocks = [cells]
        if len(cells) > _FIRST_ROWS + _BLOCKS * _BLOCK_ROWS:
            places = (len(cells) - _FIRST_ROWS) // _BLOCK_ROWS
            picked = sorted({int(places * (count * _GOLDEN_RATIO % 1)) for count in range(1, _BLOCKS + 1)})
            later = [cells.slice(_FIRST_ROWS + place * _BLOCK_ROWS, _BLOCK_ROWS) for place in picked]
            blocks = [cells[:_FIRST_ROWS], *later]
        return [text for block in blocks for cell in block.to_pylist() if (text := _text(cell))]


def no_such_column(name: str, tables: list[Table]) -> InputError:
    columns = dict.fromkeys(column for table in tables for column in (*table.columns, *table.unread))
    containing = [column for column in columns if name_key(name) in name_key(column)]
    hint = f' Did you mean "{containing[0]}"?' if containing else did_you_mean(name, columns)
    subject = f"{tables[0].name} has no" if len(tables) == 1 else f"None of the {len(tables)} files has a"
    return InputError(f'{subject} column "{name}".{hint} Columns: {listed(columns)}.')


def distinct_names(names: Iterable[str]) -> list[str]:
    """Trim the column names, name empty ones by their position and number the duplicates."""
    taken: dict[str, None] = {}
    for position, written in enumerate(names, 1):
        name = stem = " ".join(part.strip() for part in written.strip().splitlines()) or f"column_{position}"
        count = 1
        while name in taken:
            count += 1
            name = f"{stem} ({count})"
        taken[name] = None
    return list(taken)


def encode_texts(cells: pa.ChunkedArray) -> tuple[Integers, pa.Array]:
    """Dictionary-encode: return each row's code and the distinct trimmed texts, so that each text is parsed once."""
    if not pa.types.is_dictionary(cells.type) or cells.null_count:
        cells = pc.dictionary_encode(cells.cast(pa.string()).fill_null(""))
    encoded = cells.unify_dictionaries().combine_chunks()
    narrowest = np.int16 if len(encoded.dictionary) < 2**15 else np.int32
    return encoded.indices.to_numpy().astype(narrowest, copy=False), pc.utf8_trim_whitespace(
        encoded.dictionary.cast(pa.string())
    )


def _text(cell: object) -> str:
    return "" if cell is None else str(cell).strip()
