"""One series in detail: its winner's forecasts and intervals, among the other sections about it."""

import numpy as np
import pandas as pd

from energynexus.evaluation.calibration.bands import STANDARD_LEVELS, Bands, Fan
from energynexus.evaluation.scores.metrics import coverage
from energynexus.evaluation.scores.scorecard import Scorecard
from energynexus.report import charts
from energynexus.report.charts import MOST_TARGETS, Chart
from energynexus.report.forecast_chart import latest_forecast_charts
from energynexus.report.reliability import RELIABILITY_NOTE, decile_counts, reliability_charts
from energynexus.report.sections.diagnostics import diagnostics
from energynexus.report.sections.errors import ErrorSections
from energynexus.report.sections.section import Section

COVERAGE_SEASONS, COVERAGE_POINTS = 14, 300


def series_sections(card: Scorecard, points: int) -> list[Section]:
    """`points` bounds the stamps in all forecast charts together, and with that the size of the page."""
    best = card.ranked()[0]
    fan = card.fan(best)
    assert fan, "a comparison calibrates every model"
    reliability = reliability_charts(decile_counts(card, fan), card.targets[:MOST_TARGETS])
    return [
        forecast_section(card, best, fan, points),
        *ErrorSections(card),
        Section("Reliability", f"The quantiles of {best}. {RELIABILITY_NOTE}", reliability),
        _coverage(card, best, fan),
        *diagnostics(card),
    ]


def forecast_section(card: Scorecard, best: str, fan: Fan, points: int) -> Section:
    curves = {"actual": card.actual, "forecast": fan.forecast} | Bands().columns(fan)
    shown = min(len(card.targets), MOST_TARGETS)
    pace = "a day at a time" if card.setup.problem.origin_times else f"{card.horizon} steps at a time"
    text = f"Test forecasts of {best}, {pace}, in local time. Drag to zoom or move."
    return Section(
        "Forecasts", text, wide=True, forecast_charts=latest_forecast_charts(card, curves, shown, points // shown)
    )


def _coverage(card: Scorecard, best: str, fan: Fan) -> Section:
    actual, index = np.where(card.active, card.actual, np.nan), card.setup.table.index
    window = COVERAGE_SEASONS * card.setup.origins_a_day
    every = max(1, len(card.origins) // COVERAGE_POINTS)
    held = {f"{level:g}%": pd.DataFrame(coverage(actual, *fan.bounds(level), axis=1)) for level in STANDARD_LEVELS}
    means = {name: table.rolling(window, min_periods=1, center=True).mean()[::every] for name, table in held.items()}
    nominal = [
        {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y, "line": charts.GUIDE | {"color": colour}}
        for y, colour in zip(STANDARD_LEVELS, charts.COLOURS, strict=False)
    ]
    x, found = charts.milliseconds(index[card.origins[::every] + 1]), []
    for place, target in enumerate(card.targets[:MOST_TARGETS]):
        curves = {name: table[place] for name, table in means.items()}
        found.append(Chart(target, charts.lines(curves, x, "", "covered, %", xaxis_type="date", shapes=nominal)))
    text = f"How often the intervals of {best} held, as a moving mean. Solar counts in daylight only."
    return Section("Interval coverage over time", text, found)
