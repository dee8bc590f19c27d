"""`summary.json`: what a comparison found, and all that is needed to repeat it."""

import json
import math
import platform
from dataclasses import asdict
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from energynexus.catalogue.recipes import settings_of
from energynexus.evaluation.backtest.setup import Setup
from energynexus.evaluation.scores.verdict import describe_tests, verdict
from energynexus.storage.atomic import replacing
from energynexus.version import __version__
from energynexus.workflows.compare.collector import Collector
from energynexus.workflows.run_log import data_fingerprint, run_settings
from energynexus.workflows.weather.provenance import look_ahead_notes
from energynexus.workflows.weather.rows import horizon_length

FORMAT_VERSION = 1
LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "keras", "tensorflow", "mlflow", "holidays")


def summarise(results: Collector, command: str) -> dict[str, Any]:
    plan, tests = results.plan, results.ranking.pairwise_tests()
    index = next(iter(plan.dataset.series.values())).index
    cautions = (
        look_ahead_notes(plan.dataset.sources, horizon_length(index, plan.problem.horizon - plan.problem.delay))
        if plan.problem.future
        else []
    )
    leaderboard, winners = results.tables["leaderboard"], results.winners
    if sums := plan.hierarchy.sums:  # The verdict is about the members. The sums have a table of their own.
        leaderboard = leaderboard[~leaderboard["series"].isin(sums)]
        winners = {series: name for series, name in winners.items() if series not in sums}
    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "best": results.best,
        "verdict": verdict(results.ranking, tests, leaderboard, cautions),
        "tests": describe_tests(tests, winners),
        "significance": {role: asdict(test) | {"conclusion": test.conclusion} for role, test in tests.items()},
    }
    if plan.many:
        summary["best_by_series"] = results.winners
        summary |= {"sums": sums} if sums else {}
        summary["split"] = {series: _split(plan.setups[series]) for series in results.winners}
    else:
        summary["split"] = _split(plan.setups[""])
        summary["chosen"] = {name: result.forecaster.chosen_ for name, result in results.cards[""].results.items()}
    if plan.request.refit_every:
        setup = max(plan.setups.values(), key=lambda setup: setup.table.index[-1])
        rows = [row + plan.problem.delay for row in setup.refits]
        summary["refits"] = [setup.table.index[row].isoformat() for row in rows if row < len(setup.table)]
    return summary | {
        "failures": results.failures,
        "notes": results.notes,
        "repairs": plan.dataset.repairs,
        "data": {
            "sources": plan.dataset.sources,
            "fingerprint": data_fingerprint(plan),
            "detected": plan.dataset.detected,
        },
        "settings": {
            **run_settings(plan),
            "seed": plan.request.seed,
            "models": {name: settings_of(model) for name, model in plan.models.items()},
        },
        "command": command,
        "versions": versions(),
    }


def versions() -> dict[str, str]:
    found = {"energynexus": __version__, "python": platform.python_version()}
    for library in LIBRARIES:
        try:
            found[library] = version(library)
        except PackageNotFoundError:
            continue
    return found


def write_summary(summary: dict[str, Any], path: Path) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps(_plain(summary), default=str, indent=2, ensure_ascii=False), encoding="utf-8")


def _split(setup: Setup) -> dict[str, Any]:
    index, split = setup.table.index, setup.split
    edges = {
        "train": (0, split.validation_start),
        "validation": (split.validation_start, split.test_start),
        "test": (split.test_start, split.test_end),
    }
    return {
        part: {"rows": end - start, "first": index[start].isoformat(), "last": index[end - 1].isoformat()}
        for part, (start, end) in edges.items()
        if end > start
    }


def _plain(value: Any) -> Any:
    """JSON has no NaN, tuples or NumPy values."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
