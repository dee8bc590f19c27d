"""Sentinel values such as −999, which loggers and weather services write for a missing value."""

import re

import numpy as np

from energynexus.arrays import Floats
from energynexus.reading.cells.table import Table
from energynexus.reading.notes import Notes

_SENTINEL = re.compile(r"-9{2,}(\.9+)?|-?9{3,}\.9+|9{4,}|-8888|-7999|-6999|-32768|-32767")
# Markets do clear at prices such as −999.
_PRICE = re.compile(r"pri[cjsxz]|pre[icç]|rrp|lmp|[€$£]|eur|usd|gbp|aud", re.IGNORECASE)


def mask_sentinels(values: Floats, table: Table, column: str, notes: Notes) -> None:
    """Set a sentinel to NaN if it is over twice as far from zero as any reading. If it may be a reading, only warn."""
    for extreme in (np.fmin, np.fmax):
        while _SENTINEL.fullmatch(text := f"{(sentinel := extreme.reduce(values)):.15g}"):
            marked = values == sentinel
            nearest = extreme.reduce(values[~marked], initial=np.nan)
            if (sentinel < 0) != (extreme is np.fmin):
                break
            is_isolated = sentinel < 0 if np.isnan(nearest) else nearest / sentinel < 0.5
            if is_isolated and not _PRICE.search(table.heading(column)):
                notes.repair(f'Read {text} in "{column}" as a gap', marked.sum(), table.place(marked.argmax()))
                values[marked] = np.nan
                continue
            if is_isolated or marked.sum() > 2 * np.count_nonzero(values == nearest) > 0:
                warn = f'Kept {text} in "{column}" as a reading; if it marks a gap, pass --missing {text}'
                notes.warn(warn, marked.sum(), table.place(marked.argmax()))
            break
