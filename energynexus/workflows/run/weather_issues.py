"""The weather of a job with coordinates. Each run keeps the forecast that it fetched, as an issue in the archive."""

import hashlib
import warnings
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from energynexus.data.calendar import extend_index
from energynexus.data.issues import Issues
from energynexus.workflows.planning.job_file import require_keys
from energynexus.workflows.planning.request import as_texts
from energynexus.workflows.run.archive import Archive
from energynexus.workflows.run.tables import WEATHER
from energynexus.workflows.weather.columns import column_names, parse_places, variables_for
from energynexus.workflows.weather.provenance import AS_ISSUED, LIVE, SOURCE
from energynexus.workflows.weather.run import weather

KEYS = {"at": "at", "for": "for_", "api_key": "api_key", "base_url": "base_url"}
# A live issue is kept this many horizons ahead, so that it stands in when the next fetch fails.
HORIZONS_KEPT = 3
# Each fetch looks this far back for stamps that no issue covers.
GAPS_REFILLED = pd.Timedelta(days=30)
# The weather is fetched for a span of the data's rows, whose step it must be able to tell.
FEWEST_ROWS = 10


@dataclass(frozen=True)
class WeatherRequest:
    """The `keywords` of `weather`, and the future inputs that they give."""

    keywords: dict[str, Any] = field(repr=False)
    columns: tuple[str, ...]

    @classmethod
    def parse(cls, given: dict[str, Any], where: str) -> "WeatherRequest":
        keywords = {KEYS[key]: value for key, value in require_keys(given, KEYS, where).items()}
        variables = variables_for(as_texts(keywords.get("for_")) or ["demand"])
        places = parse_places(keywords.get("at", []))
        return cls(keywords, tuple(name for place in places for name in column_names(variables, place)))


class WeatherIssues:
    """The issues that a job has kept for rows of one `step`."""

    def __init__(self, request: WeatherRequest, archive: Archive, step: str) -> None:
        self._request, self._archive = request, archive
        self._key = hashlib.sha256(repr([request.columns, step]).encode()).hexdigest()[:16]
        self._kept = archive.read(WEATHER, WEATHER.c.request == self._key)

    def known_at(self, moment: pd.Timestamp) -> Issues:
        """Each is dated by the origin that it was fetched for, which is how a backtest looks it up."""
        rows = self._kept[self._kept["issued"] <= moment].drop_duplicates(["origin", "timestamp"], keep="last")
        stamps, columns = pd.DatetimeIndex(rows["timestamp"]), list(self._request.columns)
        return Issues(pd.DataFrame(list(rows["inputs"]), stamps, columns, float), pd.DatetimeIndex(rows["origin"]))

    def fetch(self, past: pd.DatetimeIndex, horizon: int, moment: pd.Timestamp, live: bool) -> None:
        """Keep an issue for the rows after the `past` ones, and archived forecasts of those that no issue covers."""
        kept = self._kept[self._kept["issued"] <= moment]
        if not live and ((kept["origin"] == past[-1]) & (kept["issued"] > kept["origin"])).any():
            return  # A replay reads what the first run read.
        lacking = past.difference(pd.DatetimeIndex(kept["timestamp"]))
        if len(kept):
            lacking = lacking[lacking > min(kept["timestamp"].max(), moment - GAPS_REFILLED)]
        asked = past[past.searchsorted(min([*lacking[:1], past[-FEWEST_ROWS:][0]])) :]
        table = weather(pd.Series(0.0, asked, name="rows"), horizon=horizon, **self._request.keywords)
        table = table.dropna(how="all", subset=list(self._request.columns))

        ahead = extend_index(past, HORIZONS_KEPT * horizon)[len(past) :]
        reach = table.index.isin(ahead[:horizon]) | (table.index.isin(ahead) & (table[SOURCE] == LIVE))
        issue = self._rows(table[reach]).assign(issued=moment, origin=past[-1])
        if not live and not all(map(AS_ISSUED.fullmatch, set(issue["source"]))):
            warnings.warn(
                f"No weather forecast of {moment.isoformat()} is archived. Later weather stands in.", stacklevel=2
            )
        # An archived forecast is of a lead that every origin in reach of its stamp had.
        history = self._rows(table[table.index.isin(lacking)])
        history["issued"] = history["origin"] = history["timestamp"] - (horizon + 1) * past.diff().max()
        with self._archive.writing() as writer:
            writer.replace(WEATHER, pd.concat([history, issue]), by=["request", "issued", "timestamp"])
        self._kept = self._archive.read(WEATHER, WEATHER.c.request == self._key)

    def _rows(self, table: pd.DataFrame) -> pd.DataFrame:
        inputs = [
            {name: value for name, value in row.items() if pd.notna(value)}
            for row in table[list(self._request.columns)].to_dict("records")
        ]
        sources = table[SOURCE].to_numpy()
        return pd.DataFrame({"request": self._key, "timestamp": table.index, "source": sources, "inputs": inputs})
