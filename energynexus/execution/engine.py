"""Backtests of many models, folds and series as one stream of tasks that can be resumed."""

import shutil
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, groupby
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from energynexus.errors import InputError
from energynexus.evaluation.backtest.fitting import pretrain
from energynexus.evaluation.backtest.run import Backtest
from energynexus.execution.batch import Fit, JobBatch, Outcome, Pretraining, model_key, setup_key
from energynexus.execution.job import Job
from energynexus.execution.large_fleet import blocks_of, shared_models, training_sample
from energynexus.execution.progress import Progress, ProgressLine
from energynexus.execution.workers import Failure, Task, Workers
from energynexus.storage.fingerprint import settings_fingerprint
from energynexus.storage.folders import load_folder, save_folder
from energynexus.storage.parts import NeedsPickleError

__all__ = ["Engine", "Job", "Progress"]

RESUMED = "resumed from the earlier run"
# Pretraining on a series takes roughly so many times as long as backtesting one. It estimates the time left.
PRETRAINING_COST = 1.5


class Engine:
    """Runs every model that is not a blend as a task. Finished tasks are kept in `cache`, if there is one."""

    def __init__(self, workers: Workers, cache: Path | None = None, progress: Progress | None = None) -> None:
        self.workers, self.cache, self.progress = workers, cache, progress or (lambda message: None)

    def run(self, batches: Iterable[Sequence[Job]], job_count: int = 0) -> Iterator[Job]:
        """Yield the jobs in order, finished. Only the batches under way are held in memory.

        The jobs of a batch are the series that a shared model learns from together. With the `job_count` of all,
        long runs report the time left, and the workers give their memory back before the last is put together.
        """
        self._start, self._share_done, self._share_a_job = time.monotonic(), 0.0, 1 / job_count if job_count else 0.0
        # This process calibrates and scores while the workers run, and its threads would only take their cores.
        with threadpool_limits(1):
            for large, fleets in groupby(map(blocks_of, batches), lambda blocks: len(blocks) > 1):
                if large:
                    yield from chain.from_iterable(map(self._run_in_blocks, fleets))
                else:
                    yield from self._run((JobBatch(jobs) for (jobs,) in fleets), self._share_a_job)

    def _run_in_blocks(self, blocks: list[list[Job]]) -> Iterator[Job]:
        sample, series = training_sample(blocks), sum(map(len, blocks))
        cost = PRETRAINING_COST * len(sample) * any(shared_models(sample[0].models))
        share_a_job = self._share_a_job * series / (cost + series)
        pretrained = dict(self._pretrain(sample, series, share_a_job * cost))
        # A setup keeps what it has worked out, so each block gets copies that end with it.
        copies = ([replace(job, setup=replace(job.setup)) for job in block] for block in blocks)
        return self._run((JobBatch(jobs, pretrained) for jobs in copies), share_a_job)

    def _run(self, batches: Iterable[JobBatch], share_a_job: float) -> Iterator[Job]:
        under_way: deque[JobBatch] = deque()
        for (batch, fit), outcome in self.workers.run(self._stream(batches, under_way)):
            if outcome is None:
                outcome, news = self._resume(fit)
            else:
                news = self._keep(fit, outcome)
            batch.finish(fit, outcome)
            self._report(f"{fit.label}: {news}", share_a_job * len(batch.jobs) * fit.cost / batch.cost)
            while under_way and under_way[0].done:
                if self._share_done > 1 - 1e-9:
                    self.workers.stop_idle()
                yield from under_way.popleft().assemble()

    def _stream(self, batches: Iterable[JobBatch], under_way: deque[JobBatch]) -> Iterator[Task]:
        for batch in batches:
            under_way.append(batch)
            # The slow ones go first, so that no worker is left alone with one at the end.
            for fit in sorted(
                batch.fits.values(), key=lambda fit: (fit.model.family != "network", not fit.model.shared)
            ):
                # A kept result still passes through a worker, so that resuming draws jobs no faster than it ends them.
                kept = self.cache is not None and fit.resumable and (self.cache / fit.key).is_dir()
                yield (batch, fit), _nothing if kept else fit.run

    def _pretrain(self, sample: list[Job], series: int, share: float) -> Iterator[tuple[str, Pretraining | Failure]]:
        """The shared models of so many `series`, each with its `model_key`. They are a `share` of the work."""
        setups, tasks = [job.setup for job in sample], dict[str, Task]()
        data = [setup_key(setup) for setup in setups]
        for name, model in sorted(shared_models(sample[0].models), key=lambda named: named[1].family != "network"):
            key, resumable = model_key(model)
            folder = self.cache / settings_fingerprint(key, data) if self.cache and resumable else None
            work = _nothing if folder and folder.is_dir() else partial(pretrain, model, setups)
            tasks.setdefault(key, ((name, key, folder), work))
        for (name, key, folder), found in self.workers.run(tasks.values()):
            news = f"trained on {len(sample):,} series" if found else RESUMED
            if found is None:
                found = _load_kept(folder)
            elif folder and not isinstance(found, Failure):
                with suppress(NeedsPickleError):
                    save_folder(found, folder)
            if isinstance(found, Failure):
                news = f"failed: {found.cause}"
            else:
                stages, seconds, notes = found
                found = Pretraining(stages, seconds / series, notes)
            self._report(f"{name}: {news}", share / len(tasks))
            yield key, found

    def _report(self, line: str, share: float) -> None:
        self._share_done += share
        self.progress(ProgressLine(line, self._share_done, time.monotonic() - self._start))

    def _keep(self, fit: Fit, outcome: Outcome) -> str:
        if isinstance(outcome, Failure):
            return f"failed: {outcome.cause}"
        results = [result for result in outcome if isinstance(result, Backtest)]
        if causes := [result.cause for result in outcome if isinstance(result, Failure)]:
            return f"failed for {len(causes)} of them: {causes[0]}" if results else f"failed: {causes[0]}"
        if self.cache and fit.resumable:
            # A shared model is stored once, however many series it serves.
            models = list({id(result.forecaster): result.forecaster for result in results}.values())
            numbers = {id(model): number for number, model in enumerate(models)}
            fields = [vars(result) | {"forecaster": numbers[id(result.forecaster)]} for result in results]
            with suppress(NeedsPickleError):
                save_folder((models, fields), self.cache / fit.key)
        return f"{'forecast' if fit.pretrained else 'trained'} in {sum(result.seconds for result in results):.1f} s"

    def _resume(self, fit: Fit) -> tuple[Outcome, str]:
        assert self.cache
        if isinstance(kept := _load_kept(self.cache / fit.key), Failure):
            return kept, f"failed: {kept.cause}"
        models, results = kept
        resumed = [Backtest(**fields | {"forecaster": models[fields["forecaster"]]}) for fields in results]
        return resumed, RESUMED


def _load_kept(folder: Path) -> Any:
    try:
        return load_folder(folder)
    except InputError:
        shutil.rmtree(folder)
        return Failure("its result from the earlier run was damaged; run the same command again")


def _nothing() -> None:
    pass
