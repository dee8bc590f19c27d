"""Which model should I trust?"""

from collections.abc import Sequence
from datetime import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from energynexus.catalogue.names import WINNERS, Entries
from energynexus.catalogue.recipes import RecipeSource
from energynexus.data.options import InputOptions
from energynexus.evaluation.calibration.bands import Levels, Quantiles
from energynexus.evaluation.scores.scorecard import Metric
from energynexus.execution.engine import Engine, Progress
from energynexus.execution.workers import open_workers
from energynexus.reading import Source
from energynexus.report.page import write_report
from energynexus.tracking.registry import register_model, require_registrable
from energynexus.tracking.runs import Run, Tracker
from energynexus.workflows import run_log
from energynexus.workflows.compare.child_runs import log_children
from energynexus.workflows.compare.collector import Collector
from energynexus.workflows.compare.comparison import Comparison
from energynexus.workflows.compare.results_folder import SUMMARY, ResultsFolder, claim_results_folder
from energynexus.workflows.compare.summary import summarise, write_summary
from energynexus.workflows.planning.plan import Plan
from energynexus.workflows.planning.request import Limit, Moment, Request, Span


def compare(
    data: Source,
    *,
    horizon: int = 24,
    models: Entries = None,
    folds: int = 0,
    config: RecipeSource = None,
    seed: int = 0,
    jobs: int | None = None,
    out: str | Path | None = None,
    level: Levels = None,
    origin_time: str | time | None = None,
    benchmark: str | Sequence[str] | None = None,
    robustness: bool = False,
    quantiles: Quantiles = None,
    metric: Metric = "mae",
    test_from: Moment = None,
    validate_from: Moment = None,
    refit_every: Span = None,
    delay: Span = None,
    inputs_only: bool = False,
    floor: Limit = None,
    capacity: Limit = None,
    register: str | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **input_options: Any,
) -> Comparison:
    """Backtest the models on the same origins, track them in MLflow, and save each ready to forecast.

    The keywords are the flags of `energynexus compare`, and the input options are those of `read`. `progress` is
    called with a line of text as each task ends. Without `out`, the files last as long as the result is held.
    A model or series that fails is listed in the result's `failures`. Among the `models`, a pair such as
    `("mine", estimator)` is your own `Forecaster` or scikit-learn regressor.

        compare("load.csv", target="demand_mw", timezone="Europe/Berlin", holidays="DE").verdict
    """
    request = Request.of(locals())
    require_registrable(register)
    plan = Plan(data, InputOptions.from_keywords(**input_options), request)
    command = plan.command("compare", out=out or "out")
    scratch = None if out is not None else TemporaryDirectory(prefix="energynexus-")
    with (
        open_workers(jobs, scheduler) as workers,
        claim_results_folder(scratch.name if scratch else str(out), [*plan.models, WINNERS]) as folder,
        Tracker().run(f"compare {Path(plan.dataset.sources[0]).name}") as run,
    ):
        run_log.log_start(run, plan, command)
        results = Collector(plan, folder.draft)
        for job in Engine(workers, folder.cache, progress).run(plan.batches(), plan.batch_count):
            results.add(job)
        workers.close()
        results.close()
        summary = summarise(results, command) | {"mlflow": run_log.describe_run(run)}
        write_report(folder.draft / "report.html", summary, results.tables, results.cards, results.fleet)
        write_summary(summary, folder.draft / SUMMARY)
        # The results are safe before the tracking store is asked for anything more.
        folder.publish()
        _track(run, results, summary, folder, register)
        if not results.failures:
            folder.forget_finished_tasks()
    comparison = Comparison(folder.path, results.tables["leaderboard"], scratch)
    comparison._unsaved = results.keeper.unsaved
    return comparison


def _track(run: Run, results: Collector, summary: dict[str, Any], folder: ResultsFolder, register: str | None) -> None:
    uris = summary["mlflow"]["models"] = log_children(run, results, folder.path)
    if register and (winner := WINNERS if results.plan.many else results.best) in uris:
        summary["mlflow"]["registered"] = register_model(run, uris[winner], register)
    elif register:
        summary["mlflow"]["registered"] = None
        summary["failures"][f"registering {register}"] = f"{results.best} cannot be saved without pickle."
    run.log_tag("best", results.best)
    run.log_tag("mlflow.note.content", summary["verdict"])
    write_summary(summary, folder.path / SUMMARY)
    for name in [SUMMARY, "report.html", *(f"{table}.csv" for table in results.tables)]:
        run.log_artifact(folder.path / name)
    if run.tracker.lost:
        summary["notes"].append(run.tracker.lost)
        if register and not summary["mlflow"]["registered"]:
            summary["failures"][f"registering {register}"] = run.tracker.lost
        write_summary(summary, folder.path / SUMMARY)
