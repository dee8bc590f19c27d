"""`report.html`: one file that opens offline."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader
from plotly.offline import get_plotlyjs

from energynexus.evaluation.scores.scorecard import Scorecard
from energynexus.report.fleet_summary import FleetSummary
from energynexus.report.leaderboard import as_text, legend, overview, spread_remarks
from energynexus.report.sections.fleet import FleetSections
from energynexus.report.sections.overall import overall_sections
from energynexus.report.sections.series import series_sections
from energynexus.report.sections.sums import sum_sections

# Plotly itself takes 5 MB. These points add 2 MB, and those of a fleet's summary up to 5.4 MB.
MOST_POINTS, MOST_TABLE_ROWS, MOST_NOTES = 45_000, 200, 100
SETTINGS_SHOWN = {
    "origin_time": "forecasts issued at {}",
    "delay": "data arrives {} late",
    "inputs_only": "from inputs only",
    "refit_every": "refitted every {}",
}


def write_report(
    path: Path,
    summary: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    cards: Mapping[str, Scorecard],
    fleet: FleetSummary | None,
) -> None:
    """`cards` are the series to show in detail."""
    leaderboard = tables["leaderboard"]
    template = Environment(loader=PackageLoader("energynexus.report"), autoescape=True).get_template("report.html")
    page = template.generate(
        summary=summary,
        files=", ".join(Path(source).name for source in summary["data"]["sources"]),
        facts=_facts(summary),
        sums=sum_sections(summary, leaderboard, cards, MOST_POINTS // len(cards)),
        overview=overview(leaderboard, summary),
        legend=" ".join(legend(summary)),
        remarks=spread_remarks(leaderboard),
        scores=as_text(leaderboard.drop(columns="best").head(MOST_TABLE_ROWS)),
        score_count=len(leaderboard),
        fleet=fleet and FleetSections(summary, leaderboard, fleet),
        overall=overall_sections(tables),
        details={series: series_sections(card, MOST_POINTS // len(cards)) for series, card in cards.items()},
        most_notes=MOST_NOTES,
        plotly=get_plotlyjs(),
    )
    with path.open("w", encoding="utf-8", errors="replace") as file:
        file.writelines(page)


def _facts(summary: Mapping[str, Any]) -> Iterator[str]:
    settings, many = summary["settings"], "best_by_series" in summary
    splits = list(summary["split"].values()) if many else [summary["split"]]
    tests = [split["test"] for split in splits if "test" in split]
    if many:
        yield f"{len(splits):,} series" + f", {len(tests):,} of them with a test part" * (len(tests) < len(splits))
    yield f"horizon {settings['horizon']}"
    yield f"tested from {min(test['first'] for test in tests)[:10]} to {max(test['last'] for test in tests)[:10]}"
    yield from (words.format(settings[name]) for name, words in SETTINGS_SHOWN.items() if settings.get(name))
