"""Which model should I trust?"""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from energynexus.catalogue.names import WINNERS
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
from energynexus.workflows.compare.winning_job import winning_job
from energynexus.workflows.planning.job_file import write_job
from energynexus.workflows.planning.keywords import read_keywords, with_request_keywords
from energynexus.workflows.planning.plan import Plan
from energynexus.workflows.summing import reconcile_jobs


@with_request_keywords
def compare(data: Source | None = None, *, progress: Progress | None = None, **options: Any) -> Comparison:
    """Backtest the models on the same origins, track them in MLflow, and save each ready to forecast.

    Only `target` is needed. Without `out`, the files last as long as the result is held. Among the `models`, a pair
    such as `("mine", estimator)` is your own `Forecaster` or scikit-learn regressor. `config` may be a dict.

    Args:
        data: A file, several files, or a pandas object. It may be left to the job file.
        progress: Called with a line of text as each task ends.
        **options: Declared in `Request` and `InputOptions`.

    Returns:
        The `Comparison`. A model or series that failed is listed in its `failures`.

    Raises:
        InputError: The data or an option is wrong. This is found before any training.
        TrainingError: No model could be trained.

    Example:
        >>> from energynexus.datasets import simulate_grid
        >>> compare(simulate_grid(60), target="demand_mw", models="seasonal_naive,periodic_ridge", jobs=1).best
        'periodic_ridge'
    """
    data, input_options, request = read_keywords("compare", data, options)
    require_registrable(request.register)
    plan, out = Plan(data, input_options, request), request.out
    command = plan.command("compare", out="out")
    scratch = None if out is not None else TemporaryDirectory(prefix="energynexus-")
    with (
        open_workers(request.jobs, request.scheduler) as workers,
        claim_results_folder(scratch.name if scratch else str(out), [*plan.models, WINNERS]) as folder,
        Tracker().run(f"compare {Path(plan.dataset.sources[0]).name}") as run,
    ):
        run_log.log_start(run, plan, command)
        finished = reconcile_jobs(plan, Engine(workers, folder.cache, progress).run(plan.batches(), plan.job_count))
        results = Collector(plan, folder.draft, finished.hierarchies)
        results.notes += finished.notes
        for job in finished.jobs:
            results.add(job)
        workers.close()
        results.close()
        summary = summarise(results, command) | {"mlflow": run_log.describe_run(run)}
        write_report(folder.draft / "report.html", summary, results.tables, results.cards, results.fleet)
        write_summary(summary, folder.draft / SUMMARY)
        write_job(winning_job(plan, results.best), folder.draft / "job.yaml", folder.path)
        # The results are safe before the tracking store is asked for anything more.
        folder.publish()
        _track(run, results, summary, folder, request.register)
        if not results.failures:
            folder.forget_finished_tasks()
    comparison = Comparison(folder.path, results.tables["leaderboard"], scratch)
    comparison._unsaved = results.saver.unsaved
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
    for name in [SUMMARY, "report.html", "job.yaml", *(f"{table}.csv" for table in results.tables)]:
        run.log_artifact(folder.path / name)
    if run.tracker.lost:
        summary["notes"].append(run.tracker.lost)
        if register and not summary["mlflow"]["registered"]:
            summary["failures"][f"registering {register}"] = run.tracker.lost
        write_summary(summary, folder.path / SUMMARY)
