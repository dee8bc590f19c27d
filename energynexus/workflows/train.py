"""Train one model on all the data."""

import shutil
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from energynexus.catalogue.names import Entry
from energynexus.catalogue.recipes import RecipeSource
from energynexus.data.options import InputOptions
from energynexus.errors import TrainingError
from energynexus.evaluation.backtest.run import VALIDATION
from energynexus.evaluation.scores.robustness import scored_mae
from energynexus.execution.engine import Engine, Progress
from energynexus.execution.workers import open_workers
from energynexus.reading import Source
from energynexus.storage.atomic import replacing
from energynexus.storage.folders import require_replaceable
from energynexus.tracking.registry import log_model, register_model, require_registrable
from energynexus.tracking.runs import Run, Tracker
from energynexus.trained.keeping import Keeper
from energynexus.trained.model import Model
from energynexus.trained.series_model import SeriesModel
from energynexus.workflows import run_log
from energynexus.workflows.load import load
from energynexus.workflows.planning.plan import Plan
from energynexus.workflows.planning.request import Limit, Moment, Request, Span


def train(
    data: Source,
    *,
    model: Entry,
    horizon: int = 24,
    config: RecipeSource = None,
    seed: int = 0,
    jobs: int | None = None,
    out: str | Path | None = None,
    validate_from: Moment = None,
    delay: Span = None,
    inputs_only: bool = False,
    floor: Limit = None,
    capacity: Limit = None,
    register: str | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **input_options: Any,
) -> Model:
    """Choose settings and calibrate intervals on the last 15% of the rows, refit on all, and track the run in MLflow.

    The keywords are those of `compare`.

        train("load.csv", target="demand_mw", model="periodic_ridge").forecast("load.csv")
    """
    request = Request.of(locals() | {"models": [model]})
    require_registrable(register)
    plan = Plan(data, InputOptions.from_keywords(**input_options), request, testing=False)
    (name,) = plan.models
    scratch = None if out is not None else TemporaryDirectory(prefix="energynexus-")
    folder = Path(scratch.name, name) if scratch else Path(str(out)).resolve()
    require_replaceable(folder)
    cache, say = folder.with_name(f".{folder.name}.finished"), progress or (lambda message: None)
    for note in plan.notes:
        warnings.warn(note, stacklevel=2)

    keeper = Keeper(plan.dataset.options)
    with open_workers(jobs, scheduler) as workers, Tracker().run(f"train {name}") as run:
        run_log.log_start(run, plan, plan.command("train", out=out or "model"))
        with replacing(folder) as draft:
            failures = _train_each_series(Engine(workers, cache, say), plan, partial(keeper.add, draft, name), run)
            keeper.close()
        if not failures:
            shutil.rmtree(cache, ignore_errors=True)
        for note in keeper.notes:
            warnings.warn(note, stacklevel=2)
        uri = None if keeper.causes else log_model(run, folder, plan.dataset.options)
        if register and uri and (registered := register_model(run, uri, register)):
            say(f"Registered as {registered}")
        elif register:
            failures[f"registering {register}"] = keeper.causes.get(name) or str(run.tracker.lost)
        say(f"Runs: {run_log.describe_run(run)['ui']}")
    trained = keeper.unsaved.get(name) or load(folder)
    trained.failures, trained._scratch = failures, scratch
    return trained


def _train_each_series(
    engine: Engine, plan: Plan, keep: Callable[[str, SeriesModel], None], run: Run
) -> dict[str, str]:
    (name,), failures, errors = plan.models, dict(plan.refused), []
    result = None
    for job in engine.run(plan.batches(), plan.batch_count):
        failures |= {job.label(name): cause for cause in job.failures.values()}
        if result := job.results.get(name):
            keep(job.series, SeriesModel.each_of(job.results, job.setup)[name])
            errors.append(scored_mae(result, job.setup, VALIDATION))
            for note in result.notes:
                warnings.warn(f"{job.label(name)}: {note}", stacklevel=3)
    if not errors:
        raise TrainingError(failures)
    run_log.log_fit(run, plan.models[name], None if plan.many else result)
    means = zip(plan.problem.targets, np.mean(errors, axis=0), strict=True)
    run.log_metrics({f"validation_mae.{target}": mae for target, mae in means})
    return failures
