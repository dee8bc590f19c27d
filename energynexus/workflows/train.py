"""Train one model on all the data."""

import shutil
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from energynexus.data.writing import write_csv
from energynexus.errors import TrainingError
from energynexus.evaluation.backtest.run import VALIDATION, Backtest, Setup
from energynexus.evaluation.scores.robustness import scored_mae
from energynexus.execution.engine import Engine, Progress
from energynexus.execution.job import Job
from energynexus.execution.workers import open_workers
from energynexus.reading import Source
from energynexus.storage.atomic import replacing
from energynexus.storage.folders import require_replaceable
from energynexus.tracking.registry import log_model, register_model, require_registrable
from energynexus.tracking.runs import Run, Tracker
from energynexus.trained.findings import summed_up
from energynexus.trained.model import Model
from energynexus.trained.saving import ModelSaver
from energynexus.trained.series_model import SeriesModel
from energynexus.workflows import run_log
from energynexus.workflows.load import load
from energynexus.workflows.planning.keywords import read_keywords, with_request_keywords
from energynexus.workflows.planning.plan import Plan
from energynexus.workflows.summing import reconcile_jobs

Observer = Callable[[Backtest, Setup], None]


@dataclass
class _Notes:
    """Warns of notes, summed up by kind. Where that leaves some out, the `file` gets all so far."""

    file: Path | None
    say: Progress
    lines: list[str] = field(default_factory=list)

    def show(self, notes: list[str]) -> None:
        self.lines += notes
        for note in summed_up(notes):
            warnings.warn(note, stacklevel=3)
        if self.file and notes and summed_up(self.lines) != self.lines:
            write_csv(pd.DataFrame({"note": self.lines}), self.file)
            self.say(f"All {len(self.lines):,} notes: {self.file}")


@with_request_keywords
def train(data: Source | None = None, *, progress: Progress | None = None, **options: Any) -> Model:
    """Choose settings and calibrate intervals on the last 15% of the rows, refit on all, and track the run in MLflow.

    `target` and `model` are needed, unless a `job` file has them. The one that `compare` writes rebuilds its winner.

    Args:
        data: A file, several files, or a pandas object. It may be left to the job file.
        progress: Called with a line of text as each task ends.
        **options: Declared in `Request` and `InputOptions`.

    Returns:
        The `Model`. A series that could not be trained is listed in its `failures`.

    Raises:
        InputError: The data or an option is wrong. This is found before any training.
        TrainingError: No series could be trained.

    Example:
        >>> from energynexus.datasets import simulate_grid
        >>> train(simulate_grid(60), target="demand_mw", model="periodic_ridge", horizon="tomorrow", jobs=1)
        <Model periodic_ridge of demand_mw>
    """
    data, input_options, request = read_keywords("train", data, options)
    require_registrable(request.register)
    return train_plan(Plan(data, input_options, request, testing=False), progress)


def train_plan(plan: Plan, progress: Progress | None, observe: Observer = lambda result, setup: None) -> Model:
    """`observe` is shown each series' validation backtest."""
    request = plan.request
    out, register = request.out, request.register
    (name,) = plan.models
    scratch = None if out is not None else TemporaryDirectory(prefix="energynexus-")
    folder = Path(scratch.name, name) if scratch else Path(str(out)).resolve()
    require_replaceable(folder)
    cache, say = folder.with_name(f".{folder.name}.finished"), progress or (lambda message: None)
    notes = _Notes(None if out is None else folder.with_name(f"{folder.name}_notes.csv"), say)
    notes.show(plan.notes)

    with open_workers(request.jobs, request.scheduler) as workers, Tracker().run(f"train {name}") as run:
        run_log.log_start(run, plan, plan.command("train", out="model"))
        finished = reconcile_jobs(plan, Engine(workers, cache, say).run(plan.batches(), plan.job_count))
        saver = ModelSaver(plan.dataset.options, finished.hierarchies)
        with replacing(folder) as draft:
            failures, of_fits = _train_each_series(finished.jobs, plan, partial(saver.add, draft, name), run, observe)
            saver.close()
        if not failures:
            shutil.rmtree(cache, ignore_errors=True)
        notes.show(of_fits + finished.notes + saver.notes)
        uri = None if saver.causes else log_model(run, folder, plan.dataset.options)
        if register and uri and (registered := register_model(run, uri, register)):
            say(f"Registered as {registered}")
        elif register:
            failures[f"registering {register}"] = saver.causes.get(name) or str(run.tracker.lost)
        say(f"Runs: {run_log.describe_run(run)['ui']}")
    trained = saver.unsaved.get(name) or load(folder)
    trained.failures, trained._scratch = failures, scratch
    return trained


def _train_each_series(
    jobs: Iterable[Job], plan: Plan, keep: Callable[[str, SeriesModel], None], run: Run, observe: Observer
) -> tuple[dict[str, str], list[str]]:
    """Return the failures by series, and the notes of the fits."""
    (name,), failures, errors, notes = plan.models, dict(plan.refused), [], []
    result = None
    for job in jobs:
        failures |= {job.label(name): cause for cause in job.failures.values()}
        if result := job.results.get(name):
            keep(job.series, SeriesModel.each_of(job.results, job.setup)[name])
            observe(result, job.setup)
            errors.append(scored_mae(result, job.setup, VALIDATION))
            notes += [f"{job.label(name)}: {note}" for note in result.notes]
    if not errors:
        raise TrainingError(failures)
    run_log.log_fit(run, plan.models[name], None if plan.many else result)
    means = zip(plan.problem.targets, np.mean(errors, axis=0), strict=True)
    run.log_metrics({f"validation_mae.{target}": mae for target, mae in means})
    return failures, notes
