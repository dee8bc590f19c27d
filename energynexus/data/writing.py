"""CSV output that is safe to open in a spreadsheet."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from energynexus.storage.atomic import replacing

_FORMULA = re.compile(r"\s*[=+\-@]|\t")


def write_csv(frame: pd.DataFrame, path: str | Path) -> None:
    """Write the columns whole or not at all. Stamps are ISO 8601, with their offset where they have a zone."""
    table = pd.DataFrame({place: _cells(column) for place, (_, column) in enumerate(frame.items())})
    header = [_inert(str(name)) for name in frame.columns]
    with replacing(Path(path)) as draft:
        table.to_csv(draft, index=False, header=header, encoding="utf-8", lineterminator="\n")


def _cells(column: pd.Series) -> np.ndarray | pd.api.extensions.ExtensionArray:
    if pd.api.types.is_numeric_dtype(column):
        return column.array
    codes, distinct = pd.factorize(column)
    texts = _iso(distinct) if isinstance(distinct, pd.DatetimeIndex) else [_inert(cell) for cell in distinct]
    return np.array([*texts, ""], dtype=object)[codes]


def _iso(stamps: pd.DatetimeIndex) -> list[str]:
    local = stamps.tz_localize(None)
    texts = np.datetime_as_string(local.to_numpy(), unit="us" if local.microsecond.any() else "s").tolist()
    if stamps.tz is None:
        return texts
    offsets = ((local - stamps.tz_convert(None)) // pd.Timedelta(minutes=1)).tolist()
    written = {east: f"{'-' if east < 0 else '+'}{abs(east) // 60:02}:{abs(east) % 60:02}" for east in set(offsets)}
    return [text + written[east] for text, east in zip(texts, offsets, strict=True)]


def _inert(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run."""
    if isinstance(cell, pd.Timestamp):
        return cell.isoformat()
    if not isinstance(cell, str):
        return cell
    # Some versions of the csv module leave a lone carriage return unquoted, and it would start a new row.
    cell = re.sub(r"\r\n?", "\n", cell)
    return f"'{cell}" if _FORMULA.match(cell) else cell
