"""Text cells to numbers. The decimal mark is decided for a whole column, never cell by cell."""

import re
import shlex
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from energynexus.arrays import Floats, Integers
from energynexus.data.options import InputOptions
from energynexus.errors import InputError
from energynexus.reading.cells.table import Table
from energynexus.reading.cells.vocabulary import FLAGS, MISSING, plain
from energynexus.reading.notes import Notes, quoted

_NAMES = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}
_UNIT = r"m3|[kKMGT]?(?:[Ww][Hh]?|[Vv][Aa][Rr]h?|VA|V|Hz)|%|°[CF]?|m/s|km/h|W/m2|hPa|mm|[€$£¥]|EUR|USD|GBP"
_FORMATTED_NUMBER = re.compile(
    rf"'?(?P<open>\()?(?P<sign>[-+]?) ?(?P<currency>[€$£¥]?) ?(?P<inner>-?)(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?)"
    rf"(?P<exponent>[eE][-+]?\d+)?(?P<trailing>-?) ?(?P<unit>(?:{_UNIT})(?:/\w+)?)?(?(open)\))",
    re.ASCII,
)
_DIGITS = {
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[,' ]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?"),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[.' ]\d{3})+)(?:,\d*)?"),
}
_PLAIN_NUMBER = {
    mark: rf"^-?(?:\d+|[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+)(?:[{mark}]\d+)?(?:[eE][-+]?\d+)?$"
    for mark, other in _OTHER.items()
}
# Cells that can be read either way, or have no mark at all.
_AMBIGUOUS = r"^\s*-?(?:[1-9]\d{0,2}[.,]\d{3}|\d*)\s*$"


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


def is_number(cell: str) -> bool:
    return bool(_marks_fitting(cell))


def holds_numbers(table: Table, column: str, options: InputOptions) -> bool:
    cells = table.columns[column]
    if is_numeric(cells):
        return cells.null_count < len(cells)

    texts = _some_texts(table, column, options)
    tried = texts[:: max(1, len(texts) // 100)]
    return sum(map(is_number, tried)) >= len(tried) / 2 > 0


def holds_words(table: Table, column: str, options: InputOptions) -> bool:
    return bool(_some_texts(table, column, options)) and not holds_numbers(table, column, options)


def holds_flags(table: Table, column: str, options: InputOptions) -> bool:
    """Whether the column mostly has words for yes and no. Among numbers, "off" need not mean 0."""
    words = [plain(text) for text in _some_texts(table, column, options) if text not in ("0", "1")]
    return sum(word in FLAGS for word in words) >= len(words) / 2 > 0 and not any(map(is_number, words))


def _some_texts(table: Table, column: str, options: InputOptions) -> list[str]:
    def filled(texts: list[str]) -> list[str]:
        return [text for text in texts if not is_missing(text) and text not in options.missing]

    if not _is_text(cells := table.columns[column]):
        return []
    return filled(table.sample(column)) or filled([str(cell).strip() for cell in cells.unique()[:100].to_pylist()])


def parse_numbers(table: Table, column: str, options: InputOptions, notes: Notes, strict: bool = True) -> Floats:
    """Return (rows,) values with NaN for gaps. Other text is an error, or without `strict` a gap too."""
    cells = table.columns[column]
    if is_numeric(cells):
        values = np.array(cells.cast(pa.float64(), safe=False).to_numpy(), dtype=float)
    elif _is_text(cells):
        values = _TextColumn(table, column, _decimal_mark(table, column, options, notes), options, notes, strict).read()
    else:
        raise InputError(f'Column "{column}" of {table.name} holds {cells.type} values, not numbers. Pick another.')
    sentinels = [float(marker) for marker in options.missing if re.fullmatch(r"-?\d+\.?\d*", marker)]
    unusable = np.isin(values, [np.inf, -np.inf, *sentinels])
    if unusable.any():
        notes.repair(
            "Read infinite values and markers of missing ones as gaps", unusable.sum(), table.place(unusable.argmax())
        )
        values[unusable] = np.nan
    return values


def is_numeric(cells: pa.ChunkedArray) -> bool:
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean, pa.types.is_null)
    return any(is_kind(cells.type) for is_kind in kinds)


def _is_text(cells: pa.ChunkedArray) -> bool:
    kinds = (pa.types.is_string, pa.types.is_large_string, pa.types.is_string_view, pa.types.is_dictionary)
    return any(is_kind(cells.type) for is_kind in kinds)


def _match_number(cell: str) -> re.Match[str] | None:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-").replace("’", "'")
    return _FORMATTED_NUMBER.fullmatch(cell) if len(cell) < 400 else None


@lru_cache(maxsize=2048)
def _marks_fitting(cell: str) -> tuple[str, ...]:
    found = _match_number(cell)
    return tuple(mark for mark, digits in _DIGITS.items() if found and digits.fullmatch(found["digits"]))


def _majority_mark(cells: list[str]) -> str | None:
    """The decimal mark by majority vote of the cells that parse with only one of the two."""
    votes = [marks[0] for cell in cells if len(marks := _marks_fitting(cell.strip())) == 1]
    return max(_NAMES, key=votes.count) if votes else None


def _decimal_mark(table: Table, column: str, options: InputOptions, notes: Notes) -> str:
    mark = options.decimal or _majority_mark(table.sample(column))
    if not mark:
        cells = table.columns[column].cast(pa.string())
        marked = cells.filter(pc.invert(pc.ascii_is_decimal(cells)))
        marked = marked.filter(pc.match_substring_regex(marked, r"\d[.,]\d"))
        if not len(marked):
            return "."
        unambiguous = marked.filter(pc.invert(pc.match_substring_regex(marked, _AMBIGUOUS)))
        mark = _majority_mark(unambiguous[:1000].to_pylist()) or _mark_from_context(
            table, column, marked[0].as_py(), notes
        )
    notes.detect("decimal mark", _NAMES[mark])
    return mark


def _mark_from_context(table: Table, column: str, example: str, notes: Notes) -> str:
    """Infer the decimal mark of a column such as 1.234, 1.305 from the other columns, or else from the file's style."""
    samples = [table.sample(other)[::4] for other in list(table.columns)[:30] if _is_text(table.columns[other])]
    shown = {mark for sample in samples if (mark := _majority_mark(sample))}
    if len(shown) == 1:
        return shown.pop()
    written = "," if "," in example else "."
    continental = table.delimiter == ";" or any(
        re.match(r"\d\d?\.\d\d?\.\d\d", cell) for s in samples for cell in s[:1]
    )
    if not continental and (written == "." or table.delimiter == ","):
        if written == "," or table.delimiter not in (",", None):
            meaning = f"1{written}234 to mark {'thousands' if written == ',' else 'decimals'}"
            notes.repair(f"Took the {_NAMES[written]} in numbers such as {meaning}; --decimal , overrides that")
        return "."
    raise InputError(
        f'In column "{column}" of {table.name}, the {_NAMES[written]} of {quoted(example)} may mark decimals or '
        f'thousands. Pass --decimal "{written}" for decimals or --decimal "{_OTHER[written]}" for thousands.'
    )


@dataclass
class _TextColumn:
    table: Table
    name: str
    mark: str
    options: InputOptions
    notes: Notes
    strict: bool
    unit: str | None = None

    def read(self) -> Floats:
        values, start = np.empty(len(self.table)), 0
        for chunk in self.table.columns[self.name].chunks:
            values[start : start + len(chunk)] = self._chunk(chunk.cast(pa.string()), start)
            start += len(chunk)
        return values

    def _chunk(self, cells: pa.Array, start: int) -> Floats:
        """Arrow parses the plain numbers in bulk, and only the other cells are parsed in Python."""
        if self.mark == ".":
            with suppress(pa.ArrowInvalid):
                return cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
        ordinary = pc.match_substring_regex(cells, _PLAIN_NUMBER[self.mark]).fill_null(False)
        digits = pc.replace_substring(pc.if_else(ordinary, cells, None), _OTHER[self.mark], "")
        values = np.array(pc.replace_substring(digits, ",", ".").cast(pa.float64()).to_numpy(zero_copy_only=False))
        others = np.flatnonzero(~ordinary.to_numpy(zero_copy_only=False))
        values[others] = self._one_by_one(cells.take(others), start + others)
        return values

    def _one_by_one(self, cells: pa.Array, rows: Integers) -> Floats:
        encoded = cells.fill_null("").dictionary_encode()
        codes, texts = encoded.indices.to_numpy(), [text.strip() for text in encoded.dictionary.to_pylist()]
        values = np.full(len(texts), np.nan)
        for code, text in enumerate(texts):
            if text and (is_missing(text) or text in self.options.missing):
                marked = rows[codes == code]
                self.notes.repair(f"Read {quoted(text)} as a gap", len(marked), self.table.place(marked[0]))
            elif text and (value := self._number(text)) is not None:
                values[code] = value
            elif text and self.strict:
                raise self._parse_error(text, int(rows[np.argmax(codes == code)]))
        return values[codes]

    def _number(self, text: str) -> float | None:
        found = _match_number(text)
        if not found or not _DIGITS[self.mark].fullmatch(found["digits"]):
            if plain(text) in FLAGS and (plain(text) in ("true", "false") or self._holds_flags):
                return FLAGS[plain(text)]
            return np.inf if text.casefold().lstrip("+-") in ("inf", "infinity", "∞") else None
        if unit := found["unit"] or found["currency"]:
            if unit != (self.unit or unit):
                return None
            self.unit = unit
        digits = re.sub(f"[{_OTHER[self.mark]}' ]", "", found["digits"]).replace(",", ".")
        negative = found["open"] or "-" in found["sign"] + found["inner"] + found["trailing"]
        return float(digits + (found["exponent"] or "")) * (-1 if negative else 1)

    @cached_property
    def _holds_flags(self) -> bool:
        return holds_flags(self.table, self.name, self.options)

    def _parse_error(self, text: str, row: int) -> InputError:
        if holds_words(self.table, self.name, self.options) and not self._holds_flags:
            return InputError(
                f'Column "{self.name}" holds text, such as {quoted(text)} at {self.table.place(row)}, where numbers '
                "are needed. Use another column. Text can be a model's input only if it was text in training too."
            )
        expected = "yes or no" if self._holds_flags else "a number"
        if is_number(text):
            expected += (
                f" in {self.unit}" if self.mark in _marks_fitting(text) else f" with a decimal {_NAMES[self.mark]}"
            )
            expected += " like the others"
        fix = f"pass --missing {shlex.quote(quoted(text)[1:-1])} to read it as a gap"
        return InputError(
            f'Column "{self.name}" has {quoted(text)} at {self.table.place(row)}, which is not {expected}. '
            f"Correct it, {fix}, or use other columns."
        )
