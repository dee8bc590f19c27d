"""How often outcomes fell below each decile of the forecast."""

import numpy as np
import plotly.graph_objects as go

from energynexus.arrays import Floats
from energynexus.evaluation.calibration.bands import Fan
from energynexus.evaluation.scores.metrics import DECILES
from energynexus.evaluation.scores.scorecard import OVER_ALL, Scorecard
from energynexus.report import charts

LEVELS = np.round(100 * np.array(DECILES))
RELIABILITY_NOTE = (
    "On the dotted line, each decile has the share of outcomes below it that it promises. "
    "Only times with output a day earlier count, which for solar is daylight."
)


def decile_counts(card: Scorecard, fan: Fan) -> Floats:
    """(3, targets, deciles): the active outcomes below each decile, those at or below it, and all of them."""
    actual, deciles = np.where(card.active, card.actual, np.nan)[..., None], fan.at(DECILES)
    below, at_or_below, above = (side(actual, deciles).sum(OVER_ALL) for side in (np.less, np.less_equal, np.greater))
    return np.array([below, at_or_below, at_or_below + above])


def observed_shares(counts: Floats) -> Floats:
    """(targets, deciles) in percent. An outcome on a decile, as at a floor, may count for either side of it."""
    below, at_or_below = 100 * counts[:2] / np.where(counts[2] > 0, counts[2], np.nan)
    return np.clip(LEVELS, below, at_or_below)


def reliability_charts(counts: Floats, targets: list[str]) -> list[charts.Chart]:
    nominal = go.Scatter(x=[0, 100], y=[0, 100], mode="lines", line=charts.GUIDE, hoverinfo="skip")
    found = []
    for target, shares in zip(targets, observed_shares(counts), strict=False):
        if np.isfinite(shares).all():
            observed = go.Scatter(
                x=LEVELS.tolist(),
                y=shares.round(2).tolist(),
                mode="lines+markers",
                line={"color": charts.BLUE},
                hovertemplate="%{y:.1f}% fell below the %{x}% quantile<extra></extra>",
            )
            axis = {"range": [0, 100], "dtick": 20}
            figure = charts.styled([nominal, observed], "quantile, %", "outcomes below, %", xaxis=axis, yaxis=axis)
            title = f"{target}: within {np.abs(shares - LEVELS).max():.1f} points"
            found.append(charts.Chart(title, figure.update_layout(showlegend=False)))
    return found
