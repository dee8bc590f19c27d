"""Consecutive test forecasts joined into one chart, and base64-encoded for the page's script."""

from base64 import b64encode
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from energynexus.arrays import Floats
from energynexus.data.calendar import Calendar
from energynexus.evaluation.scores.scorecard import Scorecard
from energynexus.report.charts import milliseconds

# A chart first shows this many days, or weeks of daily data. The user drags to see the rest.
OPENING_SEASONS = 10


@dataclass(frozen=True)
class ForecastChart:
    """One target's `curves` at the local times `x`. They are NaN where a row between two forecasts was left out."""

    title: str
    x: Floats
    curves: dict[str, np.ndarray]
    opening: int

    @property
    def specification(self) -> dict[str, Any]:
        curves = {name: b64encode(values.tobytes()).decode() for name, values in self.curves.items()}
        return {"title": self.title, "x": b64encode(self.x.tobytes()).decode(), "opening": self.opening, **curves}


def latest_forecast_charts(
    card: Scorecard, curves: Mapping[str, Floats], targets: int, points: int
) -> list[ForecastChart]:
    """The last `points` rows of the first targets. Each curve is (test origins, scored steps, targets).

    They come from every horizon-th origin or, where one origin a day is scored, from the last day of each horizon.
    """
    index = card.setup.table.index
    calendar, rows = Calendar(index, None), card.rows
    chosen: np.ndarray | tuple[slice, slice]
    if card.setup.problem.tomorrow:
        chosen = card.setup.wanted()
    elif card.setup.problem.long_range:
        chosen = np.s_[:: card.overlap, :]
    elif card.setup.problem.origin_times:
        chosen = np.s_[:, -calendar.seasons.day :]
    else:
        before_midnight = int(np.argmin(calendar.day_fraction[rows[: calendar.seasons.day, 0]]))
        chosen = np.s_[before_midnight :: card.horizon, :]
    rows = rows[chosen].ravel()
    # A clock change makes two days' forecasts overlap by a row. The later forecast is shown.
    places = np.full(len(index), -1)
    places[rows] = np.arange(len(rows))
    shown = np.flatnonzero((places >= 0) | (np.r_[-1, places[:-1]] >= 0))
    shown = shown[shown <= rows[-1]][-points:]
    x, places = np.array(milliseconds(index[shown]), dtype="<f8"), places[shown]
    return [
        ForecastChart(
            title,
            x,
            {name: np.append(cube[chosen][..., target], np.nan)[places].astype("<f4") for name, cube in curves.items()},
            OPENING_SEASONS * calendar.seasons.shortest,
        )
        for target, title in enumerate(card.targets[:targets])
    ]
