"""A comparison's child runs in MLflow, one a model."""

from pathlib import Path

import pandas as pd

from energynexus.catalogue.names import WINNERS
from energynexus.tracking.registry import log_model
from energynexus.tracking.runs import Run
from energynexus.workflows.compare.collector import Collector
from energynexus.workflows.compare.results_folder import MODELS
from energynexus.workflows.run_log import log_fit

# Beyond this many targets, metrics are logged as their mean; the leaderboard artifact has them all.
MOST_TARGETS_LOGGED = 20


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
            if name in plan.models and name not in results.saver.causes:
                uris[name] = log_model(run, folder / MODELS / name, plan.dataset.options)
    parent.log_metrics(_metrics(leaderboard[leaderboard["best"]]))
    if (folder / MODELS / WINNERS).exists():
        uris[WINNERS] = log_model(parent, folder / MODELS / WINNERS, plan.dataset.options)
    return uris


def _metrics(rows: pd.DataFrame) -> dict[str, float]:
    means = rows.drop(columns="best").groupby("target", sort=False).mean(numeric_only=True)
    overall = means.mean()[[name for name in means if name.startswith(("mase", "r2", "coverage", "fit_seconds"))]]
    metrics = dict(overall.items())
    if len(means) <= MOST_TARGETS_LOGGED:
        scores = means.drop(columns="fit_seconds", errors="ignore")
        metrics |= {f"{score}.{target}": value for score in scores for target, value in scores[score].items()}
    return metrics
