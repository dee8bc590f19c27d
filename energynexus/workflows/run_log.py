"""What comparisons and trained models put into MLflow."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from energynexus.evaluation.backtest import Backtest
from energynexus.training.forecaster import Forecaster
from energynexus.training.tracking import Run, Tracker
from energynexus.workflows.collector import WINNERS, Collector
from energynexus.workflows.plan import Plan
from energynexus.workflows.recipes import settings_of
from energynexus.workflows.results_folder import MODELS
from energynexus.workflows.serving import log_model
from energynexus.workflows.summary import data_fingerprint, run_settings

# Beyond this many targets, metrics are logged as their mean; the leaderboard artifact has them all.
MOST_TARGETS_LOGGED = 20


def log_start(run: Run, plan: Plan, command: str, seed: int) -> None:
    run.log_parameters(run_settings(plan) | {"seed": seed, "models": ",".join(plan.models), "series": len(plan.series)})
    run.log_tag("data_fingerprint", data_fingerprint(plan))
    run.log_tag("data", ", ".join(plan.dataset.sources))
    run.log_tag("command", command)


def log_fit(run: Run, model: Forecaster, result: Backtest | None) -> None:
    """Log a model's settings and, for one series, what it chose and its learning curves."""
    run.log_parameters(flattened(settings_of(model)))
    if result:
        run.log_parameters(flattened({"chosen": result.forecaster.chosen_}))
        run.log_curves(result.curves)


def log_children(parent: Run, results: Collector, folder: Path) -> dict[str, str | None]:
    """Log a child run a model, and return the logged models' URIs. Metrics of many series are their means."""
    plan, uris = results.plan, {}
    leaderboard, by_step = results.tables["leaderboard"], results.tables["metrics_by_step"]
    for name in dict.fromkeys([*plan.models, *leaderboard["model"]]):
        with parent.child(name, {"best": str(name == results.best).lower()}) as run:
            if name in plan.models:
                log_fit(run, plan.models[name], None if plan.many else results.cards[""].results.get(name))
            rows = leaderboard[leaderboard["model"] == name]
            if rows.empty:
                run.status = "FAILED"
                run.log_tag("failure", results.failures.get(name, "It failed on every series."))
                continue
            run.log_metrics(_metrics(rows))
            if len(plan.problem.targets) <= MOST_TARGETS_LOGGED:
                steps = by_step[by_step["model"] == name].pivot_table("mae", "step", "target", dropna=False)
                run.log_curves({f"mae_by_step.{target}": list(values) for target, values in steps.items()})
            if name in plan.models:
                uris[name] = log_model(run, folder / MODELS / name, plan.dataset.options)
    parent.log_metrics(_metrics(leaderboard[leaderboard["best"]]))
    if plan.many:
        uris[WINNERS] = log_model(parent, folder / MODELS / WINNERS, plan.dataset.options)
    return uris


def describe_run(run: Run) -> dict[str, Any]:
    tracker = run.tracker
    return {
        "run_id": run.id,
        "experiment_id": tracker.experiment_id,
        "tracking_uri": tracker.public_uri,
        "ui": _ui(tracker),
    }


def flattened(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in settings.items():
        flat |= flattened(value, f"{prefix}{name}.") if isinstance(value, Mapping) else {prefix + name: value}
    return flat


def _ui(tracker: Tracker) -> str:
    """The address of the runs, or the command that serves them."""
    if tracker.uri.startswith("http"):
        return f"{tracker.public_uri.rstrip('/')}/#/experiments/{tracker.experiment_id}"
    return f"mlflow ui --backend-store-uri {shlex.quote(tracker.public_uri)}"


def _metrics(rows: pd.DataFrame) -> dict[str, float]:
    means = rows.drop(columns="best").groupby("target", sort=False).mean(numeric_only=True)
    overall = means.mean()[[name for name in means if name.startswith(("mase", "r2", "coverage", "fit_seconds"))]]
    metrics = dict(overall.items())
    if len(means) <= MOST_TARGETS_LOGGED:
        scores = means.drop(columns="fit_seconds", errors="ignore")
        metrics |= {f"{score}.{target}": value for score in scores for target, value in scores[score].items()}
    return metrics
