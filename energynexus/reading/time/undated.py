"""Rows without a time. Blank rows, notes and totals are dropped, and a row with readings is an error."""

import numpy as np

from energynexus.arrays import Flags
from energynexus.errors import InputError
from energynexus.reading.cells.numbers import is_number
from energynexus.reading.cells.table import Table, encode_texts
from energynexus.reading.cells.vocabulary import TOTAL, words
from energynexus.reading.notes import Notes, quoted
from energynexus.reading.time.time_columns import TimeColumns

_LONGEST_FOOTER = 20


def check_undated(table: Table, columns: TimeColumns, dated: Flags, notes: Notes) -> None:
    """Raise for the first row that holds readings but no time, or more cells than the header names."""
    overfull = dated & np.isin(table.lines, table.overfull_lines) if table.overfull_lines else np.zeros(1, bool)
    if overfull.any():
        raise InputError(
            f"There are more cells at {table.place(overfull.argmax())} than the header has names. Quote numbers and "
            "text that contain the delimiter, or pass --header-row or --delimiter."
        )
    if dated.all():
        return
    rest = table.keep(~dated)
    filled, numeric = np.zeros((2, len(rest)), dtype=bool)
    for name, cells in rest.columns.items():
        codes, texts = encode_texts(cells)
        filled |= np.array([bool(text) for text in texts.to_pylist()])[codes]
        if name not in columns.names:
            numeric |= np.array([is_number(text) for text in texts.to_pylist()])[codes]
    in_footer = np.flatnonzero(~dated) > np.flatnonzero(dated).max(initial=len(table) * (not dated.any()))
    short_footer = (numeric & in_footer).sum() <= _LONGEST_FOOTER
    for row in np.flatnonzero(numeric):
        stamp = " ".join(rest.cell(name, row) for name in columns.names).strip()
        label = f"{rest.cell(next(iter(rest.columns)), row)} {stamp}"
        is_footer = in_footer[row] and short_footer and not stamp[:1].isdigit()
        if not (is_footer or label.startswith("#") or words(label) & TOTAL):
            found = f"{quoted(stamp)}, which is not a time like the others" if stamp else "no time"
            raise InputError(
                f'Column "{columns.date}" has {found}, at {rest.place(row)}. Correct or remove that '
                f"{table.line_word}, or pass --date-order or --time."
            )
    if filled.any():
        notes.repair("Skipped notes and totals without a time", filled.sum(), rest.place(filled.argmax()))
