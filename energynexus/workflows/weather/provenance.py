"""Where each row of a weather file came from, as its last column says, and what that means for a backtest."""

import csv
import gzip
import re
import zlib
from collections.abc import Sequence
from itertools import islice
from math import ceil
from pathlib import Path

import pandas as pd

from energynexus.data.calendar import DAY

SOURCE = "open_meteo_source"
REANALYSIS, LATEST_RUN, LIVE, MISSING = "reanalysis", "latest_run", "live_forecast", "missing"
HINDSIGHT = (REANALYSIS, LATEST_RUN)
AS_ISSUED = re.compile(r"previous_day([1-7])(_too_late)?")

LONGEST_LEAD_DAYS = 7
# A lead counts from the start of a model's run, and ECMWF's open data is published six to eight hours after that.
PUBLICATION_DELAY = pd.Timedelta(hours=8)
_HEAD_BYTES = 2**18


def lead_days(ahead: pd.Timedelta) -> int:
    """The lead at which the weather of a horizon's last step was already public at the origin."""
    return ceil((ahead + PUBLICATION_DELAY) / DAY)


def issued_label(ahead: pd.Timedelta) -> str:
    days = lead_days(ahead)
    return f"previous_day{days}" if days <= LONGEST_LEAD_DAYS else f"previous_day{LONGEST_LEAD_DAYS}_too_late"


def look_ahead_notes(sources: Sequence[str], ahead: pd.Timedelta | None = None) -> list[str]:
    """A sentence for each data file with weather that was not known at the origin. Of others only the head is read.

    `ahead` is the length of the horizon, where it may differ from the one that the file was fetched for.
    """
    found = {source: read_cells(Path(source)) for source in sources if source != "the table"}
    notes = [look_ahead_note(Path(name).name, cells, ahead) for name, cells in found.items() if cells is not None]
    return list(filter(None, notes))


def look_ahead_note(name: str, rows: pd.DataFrame, ahead: pd.Timedelta | None = None) -> str:
    """A sentence on any look-ahead in the weather, or "" if it has none. `rows` has the stamps in its first column."""
    causes = []
    if len(dates := rows.iloc[:, 0][rows[SOURCE].isin(HINDSIGHT)]):
        first, last = (str(date)[:10] for date in dates.iloc[[0, -1]])
        span = f" ({first} to {last})" if re.fullmatch(r"[\d./-]{20}", first + last) else ""
        causes.append(f"{len(dates):,} of its {len(rows):,} rows{span} hold hindsight, as no forecast was archived")
    leads = filter(None, map(AS_ISSUED.fullmatch, rows[SOURCE].unique()))
    if short := [lead[1] for lead in leads if (lead[2] if ahead is None else int(lead[1]) < lead_days(ahead))]:
        causes.append(f"its {min(short)}-day lead is too short for the last steps of the horizon")
    return f"The weather in {name} flatters the scores: {', and '.join(causes)}." if causes else ""


def read_cells(path: Path) -> pd.DataFrame | None:
    """The text of a CSV file, plain or in gzip, that has the column of sources. None for anything else."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            opener = gzip.open if file.read(2) == b"\x1f\x8b" else open
        with opener(path, "rb") as file:
            head = file.read(_HEAD_BYTES)
        encoding = "utf-16" if head.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
        text = head.decode(encoding, "replace")
        if SOURCE not in text or not (heading := re.search(rf'([^\w"\r\n])"?{SOURCE}\b', text)):
            return None
        with opener(path, "rt", encoding=encoding, errors="replace") as lines:
            above = len(re.findall(r"\r\n?|\n", text[: heading.start()]))
            names, *rows = filter(None, csv.reader(islice(lines, above, None), delimiter=heading[1]))
        return pd.DataFrame(rows, columns=names).fillna("") if names.count(SOURCE) == 1 else None
    except (OSError, ValueError, EOFError, zlib.error, csv.Error):
        return None
