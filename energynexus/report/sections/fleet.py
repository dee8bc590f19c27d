"""A fleet as a whole, and the way to each of its series."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from energynexus.evaluation.scores.verdict import number
from energynexus.report import charts
from energynexus.report.charts import MOST_TARGETS, Chart
from energynexus.report.fleet_summary import FleetSummary
from energynexus.report.reliability import RELIABILITY_NOTE, reliability_charts
from energynexus.report.sections.section import Section
from energynexus.report.timeline import timeline

WORST_SERIES = 10
BOX = {"lowerfence": 0.05, "q1": 0.25, "median": 0.5, "q3": 0.75, "upperfence": 0.95}
SCORES = {"mae": "MAE", "mase": "MASE", "active_coverage_80": "80%", "active_coverage_95": "95%"}


class FleetSections:
    """`scores` has a row a series and model, with the mean over the targets. MAE is left out where they are several."""

    def __init__(self, summary: Mapping[str, Any], leaderboard: pd.DataFrame, fleet: FleetSummary) -> None:
        self.summary, self.fleet, self.winners = summary, fleet, summary["best_by_series"]
        self.targets = list(leaderboard["target"].unique())
        scores = leaderboard.groupby(["series", "model"], sort=False)[list(SCORES)].mean().rename(columns=SCORES)
        self.scores = scores.drop(columns="MAE") if len(self.targets) > 1 else scores

    def across_series(self) -> Section:
        mase = self.scores["MASE"].dropna().groupby("model")
        boxes = pd.DataFrame({edge: mase.quantile(share) for edge, share in BOX.items()}).sort_values("median")[::-1]
        places = list(range(len(boxes)))
        trace = go.Box(y=places, orientation="h", hoverinfo="x", **boxes.to_dict("list"))
        names = {"tickvals": places, "ticktext": [charts.label(name) for name in boxes.index], "showgrid": False}
        figure = charts.styled([trace], "MASE", "", yaxis=names, xaxis_hoverformat=".3f", height=80 + 34 * len(boxes))
        text = "Each box spans the middle half of the series, around their median. The whiskers span nine in ten."
        return Section("Error across series", text, [Chart("", figure)] * bool(len(boxes)), wide=True)

    def worst(self) -> pd.DataFrame:
        """The series on which even their own winner did worst, as text."""
        own = self.scores[self.scores.index.isin(self.winners.items())]
        worst = own.sort_values("MASE", ascending=False).head(WORST_SERIES)
        return _as_text(worst).reset_index().rename(columns={"model": "winner"})

    def browser(self) -> dict[str, Any]:
        """What the page's script shows of any series. One without a test part has no scores and no charts."""
        rows = defaultdict(list)
        for (series, model), *cells in _as_text(self.scores).itertuples():
            rows[series].append([model, *cells])
        found = [
            {
                "name": series,
                "winner": winner,
                "scores": rows[series],
                "forecast_charts": [chart.specification for chart in self.fleet.forecast_charts.get(series, [])],
            }
            for series, winner in self.winners.items()
        ]
        return {"columns": ["model", *self.scores.columns], "series": found}

    def over_time(self) -> Section:
        errors, refits = self.fleet.daily_errors(), [pd.Timestamp(stamp) for stamp in self.summary.get("refits", [])]
        text = "MASE by the day on which a forecast begins, as a mean over the series that were tested then."
        if self.fleet.refits - set(refits):
            text, refits = f"{text} The series are refitted on different days, so no refit is marked.", []
        text += " Dotted lines mark the refits." * bool(refits)
        in_order = errors.loc[:, errors.mean().sort_values().index]
        found = [Chart("", timeline(in_order, "MASE", refits))] if len(errors) else []
        return Section("The fleet's error over time", text, found, wide=True)

    def reliability(self) -> Section:
        tested = len(self.fleet.forecast_charts)
        sample = f"an even sample of {self.fleet.sampled:,} of the " * (self.fleet.sampled < tested)
        text = f"The quantiles of each series' winner, over {sample}{tested:,} tested series. {RELIABILITY_NOTE}"
        found = reliability_charts(self.fleet.decile_counts, self.targets[:MOST_TARGETS])
        return Section("The fleet's reliability", text, found)


def _as_text(scores: pd.DataFrame) -> pd.DataFrame:
    def percent(value: float) -> str:
        return "–" if pd.isna(value) else f"{value:.1f}"

    return pd.DataFrame({name: column.map(percent if "%" in name else number) for name, column in scores.items()})
