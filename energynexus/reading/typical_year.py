"""Typical meteorological years, which look like weather records and are none."""

import re

import numpy as np

from energynexus.arrays import Integers
from energynexus.errors import InputError
from energynexus.reading.publishers import TYPICAL_YEARS

_FEWEST_ROWS, _MOST_ROWS = 12 * 28 * 24, 366 * 288
_FEWEST_JUMPS = 3


def refuse_known_typical_year(name: str, head: str) -> None:
    for kind, signature in TYPICAL_YEARS.items():
        if re.search(signature, head, re.MULTILINE | re.IGNORECASE):
            raise _refusal(f"{name} is {kind}")


def refuse_spliced_months(name: str, wall: Integers) -> None:
    """Refuse stamps that run once from January to December while the year changes back and forth."""
    if not _FEWEST_ROWS <= len(wall) <= _MOST_ROWS:
        return
    months, rows = np.unique(wall.view("datetime64[us]").astype("datetime64[M]"), return_counts=True)
    # A month's closing 24:00 falls into the next one.
    whole = np.sort(months[rows > 1].astype(np.int64))
    in_calendar_order = whole[np.argsort(whole % 12)]
    jumps = np.count_nonzero(np.diff(in_calendar_order) != 1)
    if np.array_equal(in_calendar_order % 12, np.arange(12)) and jumps >= _FEWEST_JUMPS:
        raise _refusal(f"{name} has each month from another year, like the TMY files of NSRDB and PVGIS")


def _refusal(found: str) -> InputError:
    return InputError(
        f"{found}. Such a typical year is made for simulations, from months of different years, so it is not the "
        "weather that your readings saw. Download the actual years, or fetch them with `energynexus weather`."
    )
