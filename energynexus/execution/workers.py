"""Running independent tasks side by side, on local processes or on a Dask cluster."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from io import BytesIO
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any
from uuid import uuid4

from joblib import cpu_count
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor, process_executor
from threadpoolctl import threadpool_limits

from energynexus.errors import InputError
from energynexus.execution.cluster import Cluster, ClusterLostError
from energynexus.execution.serialization import SerializedTask, load_task
from energynexus.memory import release_freed_memory

# Small matrices gain little from threads, and one thread an operation makes results independent of the number of cores.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "TF_NUM_INTRAOP_THREADS"), "1"
)
WORKER_ENVIRONMENT = ONE_THREAD | {
    # A network's branches, such as the two directions of an LSTM, run side by side where a core is free.
    "TF_NUM_INTEROP_THREADS": "2",
    # TensorFlow would take all of a GPU's memory in the first worker, and leave none for the others.
    "TF_FORCE_GPU_ALLOW_GROWTH": "true",
}
MOST_DEFAULT_JOBS = 8
CHECK_EVERY_SECONDS = 1
_one_task_a_process, _one_start_a_process = threading.Lock(), threading.Lock()

Task = tuple[Any, Callable[[], Any]]
Running = dict[Future[Any], tuple[Any, SerializedTask]]


@dataclass(frozen=True)
class Failure:
    """Stands in for the result of a task that raised an error or whose worker died."""

    cause: str

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        return cls(str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}")


# A task's pickled result, or the file that holds it.
Reply = bytes | Path | Failure


class Workers(ABC):
    """A pool of workers. Tasks and results are pickled, so workers need share no disk with the caller."""

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        """Run (label, function) tasks, drawn as workers come free. Yield (label, result or `Failure`) as each ends.

        The first tasks start at once, so the caller may do other work before it asks for the results.
        """
        waiting, running = iter(tasks), Running()
        unsent = list(self._submit_tasks(waiting, running))
        return chain(unsent, self._outcomes(waiting, running))

    def _outcomes(self, waiting: Iterator[Task], running: Running) -> Iterator[tuple[Any, Any]]:
        try:
            while True:
                yield from self._submit_tasks(waiting, running)
                if not running:
                    return
                while not (done := wait(running, CHECK_EVERY_SECONDS, FIRST_COMPLETED).done):
                    self._require_alive()
                yield self._collect(done.pop(), running)
        except ClusterLostError:
            # Still yield the results that had arrived.
            for future in [future for future in running if future.done() and not future.cancelled()]:
                if future.exception() is None:
                    yield self._collect(future, running)
            raise

    def _submit_tasks(self, waiting: Iterator[Task], running: Running) -> Iterator[tuple[Any, Failure]]:
        """Start a task on each free worker, and yield those that could not be sent."""
        capacity = self._capacity()
        while len(running) < capacity and (task := next(waiting, None)):
            label, work = task
            try:
                serialized = SerializedTask(work)
            except Exception as error:  # Pickling runs the user's code.
                yield label, _pickling_failure("be sent to", error)
            else:
                running[self._submit(serialized.content)] = label, serialized

    def _collect(self, future: Future[Any], running: Running) -> tuple[Any, Any]:
        (label, serialized), reply = running.pop(future), self._result(future)
        if isinstance(reply, Failure):
            return label, reply
        try:
            with _opened(reply) as stream:
                return label, serialized.load_result(stream)
        except Exception as error:
            return label, _pickling_failure("be sent back from", error)

    @abstractmethod
    def close(self) -> None:
        """Stop all work at once."""

    def stop_idle(self) -> None:  # noqa: B027
        """Stop the idle workers, to free their memory."""

    @abstractmethod
    def _capacity(self) -> int: ...

    @abstractmethod
    def _submit(self, content: bytes) -> Future[Any]: ...

    @abstractmethod
    def _result(self, future: Future[Any]) -> Reply: ...

    def _require_alive(self) -> None:  # noqa: B027
        """Raise if the tasks under way can never finish."""


def require_jobs(jobs: int | None) -> None:
    if jobs is not None and (jobs == 0 or jobs < -1):
        raise InputError(f"--jobs is the number of processes, such as 2, or -1 for one a core. Received {jobs}.")


def process_count(jobs: int | None) -> int:
    cores = cpu_count(only_physical_cores=True)
    return cores if jobs == -1 else jobs or min(cores, MOST_DEFAULT_JOBS)


def open_workers(jobs: int | None = None, scheduler: str | None = None) -> closing[Workers]:
    require_jobs(jobs)
    if scheduler:
        return closing(DaskWorkers(scheduler))
    workers = LocalWorkers(process_count(jobs))
    workers.warm_up()
    return closing(workers)


class LocalWorkers(Workers):
    """One pool a process, so that a process that dies takes only its own task with it.

    Results come back in files, since a pipe would hold two more copies of each on either side.
    """

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._idle: list[Any] = []
        self._busy: dict[Any, Any] = {}
        self._results = TemporaryDirectory(prefix="energynexus-")

    def warm_up(self) -> None:
        """Let a first process import its libraries while the caller opens the tracking store, which takes as long."""
        if not self._idle:
            self._idle.append(_start_process())
            _submit_to(self._idle[0], _import_backtest)

    def close(self) -> None:
        for pool in [*self._idle, *self._busy.values()]:
            pool.shutdown(kill_workers=True)
        self._results.cleanup()

    def stop_idle(self) -> None:
        while self._idle:
            self._idle.pop().shutdown(kill_workers=True)

    def _capacity(self) -> int:
        return self._jobs

    def _submit(self, content: bytes) -> Future[Any]:
        # A pool is always listed as idle or as busy, so that `close` ends it wherever Ctrl-C strikes.
        if not self._idle:
            self._idle.append(_start_process())
        try:
            future = _submit_to(self._idle[-1], _run_task, content, Path(self._results.name, uuid4().hex))
        except BrokenProcessPool:  # It died while idle.
            self._idle.pop()
            return self._submit(content)
        self._busy[future] = self._idle[-1]
        self._idle.pop()
        return future

    def _result(self, future: Future[Any]) -> Reply:
        self._idle.append(self._busy[future])
        del self._busy[future]
        try:
            return future.result()
        except BrokenProcessPool:
            return Failure("its worker process died, perhaps for lack of memory")


class DaskWorkers(Workers):
    """The scheduler runs a task again when its worker dies."""

    def __init__(self, address: str) -> None:
        self._cluster = Cluster(address)

    def close(self) -> None:
        self._cluster.close()

    def _capacity(self) -> int:
        return max(1, 2 * self._cluster.size())

    def _submit(self, content: bytes) -> Future[Any]:
        return self._cluster.submit(_run_task, content)

    def _result(self, future: Future[Any]) -> Reply:
        if future.cancelled():
            raise self._cluster.scheduler_lost()
        try:
            return future.result()
        except Exception as error:  # Dask has an error for each way of losing a task.
            self._cluster.require_workers()
            return Failure.of(error)

    def _require_alive(self) -> None:
        self._cluster.require_workers()


def _start_process() -> Any:
    return ProcessPoolExecutor(1, initializer=_set_up_worker, initargs=(os.getpid(),), env=ONE_THREAD)


def _submit_to(pool: Any, *call: Any) -> Future[Any]:
    """The first task starts the pool's process, which Python forbids in a daemon, such as a task queue's worker.

    That rule prevents orphans, and these processes exit with their parent.
    """
    caller = multiprocessing.current_process()
    with _one_start_a_process:
        was_daemon, caller.daemon = caller.daemon, False
        try:
            return pool.submit(*call)
        finally:
            caller.daemon = was_daemon


def _import_backtest() -> None:
    import_module("energynexus.evaluation.backtest.run")


def _run_task(content: bytes, file: Path | None = None) -> Reply:
    # Set these before unpickling, which may import TensorFlow.
    for name, value in WORKER_ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    # Keras' precision and the warning filters are global, so the threads of one Dask worker take turns.
    with _one_task_a_process:
        try:
            work, dump_result = load_task(content)
        except Exception as error:
            return _pickling_failure("be rebuilt in", error)
        try:
            with threadpool_limits(1):
                result = work()
        except Exception as error:  # One model's failure must not end the others.
            return Failure.of(error)
        try:
            return _written(partial(dump_result, result), file)
        except Exception as error:
            return _pickling_failure("be sent back from", error)
        finally:
            del result
            _release_task_memory()


def _release_task_memory() -> None:
    # Importing the fit loop would load TensorFlow in a worker that has no use for it.
    if fit_loop := sys.modules.get("energynexus.training.fit_loop"):
        fit_loop.forget_trainers()
    release_freed_memory()


def _written(write: Callable[[IO[bytes]], None], file: Path | None) -> bytes | Path:
    """The file, or the bytes where there is none or the disk is full."""
    if file:
        try:
            with file.open("wb") as stream:
                write(stream)
            return file
        except OSError:
            file.unlink(missing_ok=True)
    write(memory := BytesIO())
    return memory.getvalue()


@contextmanager
def _opened(reply: bytes | Path) -> Iterator[IO[bytes]]:
    if isinstance(reply, bytes):
        yield BytesIO(reply)
        return
    with reply.open("rb") as file:
        yield file
    reply.unlink()


def _pickling_failure(way: str, error: Exception) -> Failure:
    return Failure(
        f"it cannot {way} a worker process ({Failure.of(error).cause}). "
        "A model must hold no open file, lock or connection, and the packages that it uses must be installed there."
    )


def _set_up_worker(parent: int) -> None:
    """Make a worker ignore Ctrl-C, which the parent handles, and exit when the parent does, even if that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    # Loky would take the loading of TensorFlow for a leak, and restart the process.
    process_executor._MAX_MEMORY_LEAK_SIZE = 2**31
    gc.set_threshold(100_000)  # Each search for garbage goes through all of TensorFlow's objects.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
