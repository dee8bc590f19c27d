"""Backtests of many models, folds and series as one stream of tasks that can be resumed."""

import shutil
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from energynexus.errors import InputError
from energynexus.evaluation.backtest.run import Backtest, backtest_fleet
from energynexus.execution.batch import Fit, JobBatch
from energynexus.execution.job import Job
from energynexus.execution.progress import Progress, ProgressLine
from energynexus.execution.workers import Failure, Task, Workers
from energynexus.storage.folders import load_folder, save_folder
from energynexus.storage.parts import NeedsPickleError

__all__ = ["Engine", "Job", "Progress"]

Outcome = list[Backtest] | Failure


class Engine:
    """Runs every model that is not a blend as a task. Finished tasks are kept in `cache`, if there is one."""

    def __init__(self, workers: Workers, cache: Path | None = None, progress: Progress | None = None) -> None:
        self.workers, self.cache, self.progress = workers, cache, progress or (lambda message: None)

    def run(self, batches: Iterable[Sequence[Job]], count: int = 0) -> Iterator[Job]:
        """Yield the jobs in order, finished. Only the batches under way are held in memory.

        The jobs of a batch are the series that a shared model learns from together. With the `count` of the batches,
        long runs report the time left, and the workers give their memory back before the last is put together.
        """
        under_way: deque[JobBatch] = deque()
        start, share_done, assembled = time.monotonic(), 0.0, 0
        for (batch, fit), outcome in self.workers.run(self._stream(batches, under_way)):
            if outcome is None:
                outcome, news = self._resume(fit)
            else:
                news = self._keep(fit, outcome)
            if not isinstance(outcome, Failure):
                outcome[:] = [result.spilled() for result in outcome]
            batch.finished[fit.key] = outcome
            share_done += fit.cost / batch.cost / count if count else 0
            self.progress(ProgressLine(f"{fit.label}: {news}", share_done, time.monotonic() - start))
            while under_way and under_way[0].done:
                if (assembled := assembled + 1) == count:
                    self.workers.stop_idle()
                yield from under_way.popleft().assemble()

    def _stream(self, batches: Iterable[Sequence[Job]], under_way: deque[JobBatch]) -> Iterator[Task]:
        for jobs in batches:
            under_way.append(batch := JobBatch(jobs))
            # The slow ones go first, so that no worker is left alone with one at the end.
            for fit in sorted(
                batch.fits.values(), key=lambda fit: (fit.model.family != "network", not fit.model.shared)
            ):
                # A kept result still passes through a worker, so that resuming draws jobs no faster than it ends them.
                kept = self.cache is not None and fit.resumable and (self.cache / fit.key).is_dir()
                yield (batch, fit), _nothing if kept else partial(backtest_fleet, fit.model, fit.setups)

    def _keep(self, fit: Fit, outcome: Outcome) -> str:
        if isinstance(outcome, Failure):
            return f"failed: {outcome.cause}"
        if self.cache and fit.resumable:
            # A shared model is stored once, however many series it serves.
            models = list({id(result.forecaster): result.forecaster for result in outcome}.values())
            numbers = {id(model): number for number, model in enumerate(models)}
            results = [vars(result) | {"forecaster": numbers[id(result.forecaster)]} for result in outcome]
            with suppress(NeedsPickleError):
                save_folder((models, results), self.cache / fit.key)
        return f"trained in {sum(result.seconds for result in outcome):.1f} s"

    def _resume(self, fit: Fit) -> tuple[Outcome, str]:
        assert self.cache
        try:
            models, results = load_folder(self.cache / fit.key)
        except InputError:
            shutil.rmtree(self.cache / fit.key)
            cause = "its result from the earlier run was damaged; run the same command again"
            return Failure(cause), f"failed: {cause}"
        resumed = [Backtest(**fields | {"forecaster": models[fields["forecaster"]]}) for fields in results]
        return resumed, "resumed from the earlier run"


def _nothing() -> None:
    pass
