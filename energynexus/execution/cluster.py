"""A connection to a Dask cluster that notices when the cluster is gone."""

import logging
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from energynexus.errors import InputError, TrainingError

CONNECT_SECONDS = 5
FIRST_WORKER_SECONDS = 60
# Longer waits tolerate a busy scheduler or a worker's restart, but report a real loss later.
ANSWER_SECONDS = 20
RESTART_SECONDS = 20


class ClusterLostError(TrainingError):
    """Dask's own `OSError` would look like a failure to write."""

    def __init__(self, cause: str) -> None:
        super().__init__({"Dask": f"{cause} The same command then resumes from the finished tasks."})
        self.cause = cause


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError('--scheduler needs Dask. Install it with: pip install "dask[distributed]"') from error
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {address} ({error}). Check --scheduler.") from error
        self._address, self._executor = address, self._client.get_executor(pure=False)
        try:
            if not self._workers_within(FIRST_WORKER_SECONDS):
                raise InputError(f"The Dask scheduler at {address} has no workers. Start one with `dask worker`.")
        except BaseException:
            self.close()
            raise

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        try:
            return self._executor.submit(function, *arguments)
        except Exception as error:  # A closed client fails in several ways.
            raise self.scheduler_lost() from error

    def size(self) -> int:
        """The number of workers."""
        if self._client.status != "running":
            raise self.scheduler_lost()
        try:
            return len(self._client.nthreads(callback_timeout=ANSWER_SECONDS))
        except Exception as error:
            raise self.scheduler_lost() from error

    def require_workers(self) -> None:
        if self.size():
            return
        warnings.warn(f"The Dask cluster has no workers left. Waiting {RESTART_SECONDS} s for one.", stacklevel=2)
        if not self._workers_within(RESTART_SECONDS):
            raise ClusterLostError(
                f"the scheduler at {self._address} lost its last worker. Start one with `dask worker`."
            )

    def scheduler_lost(self) -> ClusterLostError:
        return ClusterLostError(f"the scheduler at {self._address} was lost. Start it again, or leave out --scheduler.")

    def close(self) -> None:
        # A client that is closed while it tries to reconnect logs a traceback.
        logger = logging.getLogger("distributed.client")
        was_disabled, logger.disabled = logger.disabled, True
        try:
            with suppress(OSError):
                self._client.close(timeout=CONNECT_SECONDS)
        finally:
            logger.disabled = was_disabled

    def _workers_within(self, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not (found := self.size()) and time.monotonic() < deadline:
            time.sleep(0.2)
        return bool(found)
