"""The sums, which open the report of a fleet that has any."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from energynexus.evaluation.scores.scorecard import Scorecard
from energynexus.report.leaderboard import sums_overview
from energynexus.report.sections.section import Section
from energynexus.report.sections.series import forecast_section


def sum_sections(
    summary: Mapping[str, Any], leaderboard: pd.DataFrame, cards: Mapping[str, Scorecard], points: int
) -> list[Section]:
    """The scores of all sums, and the forecasts of the first, which is the total if there is one."""
    if "sums" not in summary:
        return []
    best, first = summary["best"], next(iter(summary["sums"]))
    text = (
        f"Test scores of {best}. Each sum's forecast is that of its members added up, with bands from its own errors."
    )
    sections = [Section("Sums", text, table=sums_overview(leaderboard, summary))]
    if (card := cards.get(first)) and (fan := card.fan(best)):
        sections.insert(0, replace(forecast_section(card, best, fan, points), title=f"Forecasts of {first}"))
    return sections
