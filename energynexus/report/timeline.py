"""Error through the test part, and the refits along it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from energynexus.evaluation.scores.scorecard import Scorecard
from energynexus.report import charts

# Days are averaged until a line has at most this many points. With more, daily noise would hide any drift.
MOST_POINTS = 90


def first_days(card: Scorecard) -> np.ndarray:
    """(test origins,): the local day of each forecast's first step."""
    return card.setup.table.index[card.origins + 1].tz_localize(None).to_numpy().astype("datetime64[D]")


def refit_stamps(card: Scorecard) -> pd.DatetimeIndex:
    """The first stamp that each refitted model forecasts."""
    rows = np.array(card.setup.refits, dtype=int) + card.setup.problem.delay
    return card.setup.table.index[rows[rows < len(card.setup.table)]]


def timeline(errors: pd.DataFrame, y_title: str, refits: Sequence[pd.Timestamp]) -> go.Figure:
    """`errors` has a row a day and a column a model."""
    days = pd.DatetimeIndex(errors.index)
    periods = np.arange(len(days)) // -(-len(days) // MOST_POINTS)
    means, noons = errors.groupby(periods).mean(), pd.Series(days + pd.Timedelta(hours=12)).groupby(periods).mean()
    marks = [
        {"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": charts.GUIDE}
        | {"name": "refit", "legendgroup": "refit", "showlegend": number == 0}
        for number, x in enumerate(stamp.tz_localize(None).isoformat() for stamp in refits)
    ]
    x = charts.milliseconds(pd.DatetimeIndex(noons))
    return charts.lines(dict(means.items()), x, "", y_title, xaxis_type="date", shapes=marks)
