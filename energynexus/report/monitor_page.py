"""`monitor.html`: how the forecasts in service have done, in one file that opens offline."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd
import plotly.graph_objects as go
from jinja2 import Environment, PackageLoader
from plotly.offline import get_plotlyjs

from energynexus.evaluation.scores.verdict import number
from energynexus.report.charts import GUIDE, MOST_TARGETS, Chart, lines
from energynexus.report.sections.section import Section
from energynexus.storage.atomic import replacing

MOST_ROWS = 200
HEADINGS = {
    "forecasts": "Forecasts",
    "fallbacks": "Fallbacks",
    "mae": "MAE",
    "backtest_mae": "Backtest MAE",
    "naive_mae": "Naive MAE",
    "bias": "Bias",
    "backtest_bias": "Backtest bias",
    "coverage_80": "In 80%",
    "backtest_coverage_80": "Backtest in 80%",
    "coverage_95": "In 95%",
    "backtest_coverage_95": "Backtest in 95%",
}
CHARTS = {
    "MAE": {"in service": "mae", "backtest": "backtest_mae", "naive": "naive_mae"},
    "Bias": {"in service": "bias", "backtest": "backtest_bias"},
    "Coverage": {"80% interval": "coverage_80", "95% interval": "coverage_95"},
}


def write_monitor_page(
    path: Path, job: str, verdict: str, alarms: list[str], scores: Mapping[str, pd.DataFrame], events: pd.DataFrame
) -> None:
    template = Environment(loader=PackageLoader("energynexus.report"), autoescape=True).get_template("monitor.html")
    page = template.generate(
        job=job,
        verdict=verdict.split("\n"),
        more_alarms=[alarm for alarm in alarms if alarm not in verdict][:MOST_ROWS],
        sections=list(_sections(scores)) if len(scores["overall"]) else [],
        updates=int((updated := events["event"] == "updated").sum()),
        events=events[~updated][::-1].head(MOST_ROWS).rename(columns=str.capitalize),
        earlier_events=max(0, int((~updated).sum()) - MOST_ROWS),
        plotly=get_plotlyjs(),
    )
    with replacing(path) as draft, draft.open("w", encoding="utf-8", errors="replace") as file:
        file.writelines(page)


def _sections(scores: Mapping[str, pd.DataFrame]) -> Iterator[Section]:
    yield Section(
        "All forecasts with an outcome",
        "Bias is forecast minus outcome. The backtest's figures are those of each forecast's own model and step, on "
        "the last 15% of its training data. The naive forecast repeats the last day or week.",
        table=_as_text(scores["overall"], ["target"]),
    )
    weeks = scores["week"].assign(week=scores["week"]["week"].dt.strftime("%Y-%m-%d"))
    yield Section("By week", "Weeks start on Monday. The first and the last may be partial.", _charts(weeks, "week"))
    yield Section("By step", "Step 1 is the row after the origin.", _charts(scores["step"], "step"))
    if (series := scores["series"])["series"].any():
        worst = series.iloc[(-series["mae"] / series["backtest_mae"]).argsort()].head(MOST_ROWS)
        text = f"The furthest above their backtest come first. {len(worst):,} of {len(series):,} rows are shown."
        yield Section("By series", text, table=_as_text(worst, ["series", "target"]))


def _charts(table: pd.DataFrame, along: str) -> list[Chart]:
    targets = list(table.groupby("target"))[:MOST_TARGETS]
    return [Chart(f"{name} of {target}", _figure(rows, along, name)) for target, rows in targets for name in CHARTS]


def _figure(rows: pd.DataFrame, along: str, name: str) -> go.Figure:
    curves = {label: rows[column] for label, column in CHARTS[name].items()}
    figure = lines(curves, list(rows[along]), along.capitalize(), "%" if name == "Coverage" else "", height=260)
    for guide in {"Bias": [0], "Coverage": [80, 95]}.get(name, []):
        figure.add_hline(guide, line=GUIDE)
    return figure.update_yaxes(rangemode="tozero") if name == "MAE" else figure


def _as_text(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    def text(column: str, value: float) -> str:
        if column in ("forecasts", "fallbacks"):
            return f"{value:,}"
        return f"{value:.0f}%" if "coverage" in column and pd.notna(value) else number(value)

    figures = {heading: [text(column, value) for value in table[column]] for column, heading in HEADINGS.items()}
    return pd.DataFrame({key.capitalize(): list(table[key]) for key in keys} | figures)
