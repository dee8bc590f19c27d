"""`report.html`: one file that opens offline."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import plotly.graph_objects as go
from jinja2 import Environment, PackageLoader
from plotly.offline import get_plotlyjs

from energynexus.evaluation.scorecard import Scorecard
from energynexus.report import charts
from energynexus.report.charts import Chart
from energynexus.report.leaderboard import LEGEND, number, overview, spread_remarks
from energynexus.report.sections import Section, SeriesSections

# Plotly itself takes half of the 10 MB that a page may have.
MOST_POINTS, MOST_TABLE_ROWS, MOST_NOTES = 45_000, 200, 100


def write_report(
    path: Path, summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], cards: Mapping[str, Scorecard]
) -> None:
    """`cards` are the series to show in detail."""
    leaderboard = tables["leaderboard"]
    parts = {"": list(_overall_sections(summary, tables))}
    for series, card in cards.items():
        parts.setdefault(series, []).extend(SeriesSections(card, MOST_POINTS // len(cards)))
    template = Environment(loader=PackageLoader("energynexus.report"), autoescape=True).get_template("report.html")
    page = template.render(
        summary=summary,
        files=", ".join(Path(source).name for source in summary["data"]["sources"]),
        overview=overview(leaderboard),
        legend=LEGEND,
        remarks=spread_remarks(leaderboard),
        scores=_as_text(leaderboard.drop(columns="best").head(MOST_TABLE_ROWS)),
        parts=parts,
        most_notes=MOST_NOTES,
        plotly=get_plotlyjs(),
    )
    path.write_text(page, encoding="utf-8", errors="replace")


def _overall_sections(summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> Iterator[Section]:
    costs = tables["leaderboard"].groupby("model", sort=False)[["mase", "fit_seconds"]].mean().dropna()
    shapes = ["circle", "square", "diamond", "triangle-up"]
    points = [
        go.Scatter(
            x=[max(seconds, 0.01)],
            y=[mase],
            name=charts.label(model),
            mode="markers",
            marker={"size": 11, "symbol": shapes[place % 4]},
        )
        for place, (model, mase, seconds) in enumerate(costs.itertuples())
    ]
    figure = charts.styled(points, "seconds to fit", "MASE", xaxis={"type": "log", "dtick": 1}, height=460)
    text = "MASE is the test error over that of repeating the day before, as a mean over the targets. Lower is better."
    yield Section("Accuracy against training time", text, [Chart("", figure)], wide=True)

    if winners := summary.get("best_by_series"):
        table = pd.DataFrame(list(winners.items())[:MOST_TABLE_ROWS], columns=["series", "best on validation"])
        yield Section(
            "A winner a series", f"{len(table):,} of {len(winners):,} series. summary.json has all.", table=table
        )
    if "folds" in tables:
        means = tables["folds"].assign(
            mae=lambda folds: (
                folds["mae"]
                / folds.groupby([key for key in ("series", "target") if key in folds])["mae"].transform("mean")
            )
        )
        table = means.pivot_table("mae", "model", "fold", sort=False).add_prefix("fold ")
        yield Section(
            "Folds",
            "MAE in each expanding window, relative to the mean of all models and folds.",
            table=_as_text(table.reset_index()),
        )
    if "robustness" in tables:
        scores = tables["robustness"]
        conditions = scores["condition"] + " " + scores["amount"].map("{:.0%}".format)
        table = scores.assign(condition=conditions).pivot_table("ratio", "model", "condition", sort=False)
        text = "MAE with noisy or missing inputs and on extreme days, relative to the model's own usual MAE."
        yield Section("Robustness", text, table=_as_text(table.reset_index()))


def _as_text(table: pd.DataFrame) -> pd.DataFrame:
    return table.map(lambda cell: cell if isinstance(cell, str) else number(cell))
