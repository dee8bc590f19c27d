"""Static covariates: the one value that a column has for a series."""

import numpy as np

from energynexus.errors import InputError
from energynexus.reading.cells.labels import Key, series_id
from energynexus.reading.grid.readings import Readings
from energynexus.reading.notes import quoted


def static_value(files: list[Readings], key: Key, column: str) -> str | float:
    """Empty cells are skipped. Where all are empty, the value is NaN in a numeric column and "" in one of text."""
    places: dict[str | float, str] = {}
    holders = [file for file in files if column in file.facts]
    for file in holders:
        rows, (codes, values) = file.rows_of(key), file.facts[column]
        for code, first in zip(*np.unique(codes[rows], return_index=True), strict=True):
            if code:
                places.setdefault(values[code], file.table.place(rows[first]))
    if len(places) > 1:
        first, second, *_ = (f"{quoted(value)} at {place}" for value, place in places.items())
        subject = f'series "{series_id(key)}"' if key else "the series"
        raise InputError(
            f'Column "{column}" must have one value for {subject}, but has {first} and {second}. Correct it. If it '
            "changes with time, give it as an input instead; if it tells series apart, as --id-column too."
        )
    return next(iter(places), holders[0].facts[column].values[0])
