"""MLflow tracking. Runs are logged from the calling process only, and a lost server never costs results."""

import os
import re
import shlex
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from energynexus.tracking.library import DEFAULTS, NO_TELEMETRY
from energynexus.tracking.store import Store

PARAMETERS_A_BATCH, METRICS_A_BATCH, LONGEST_PARAMETER = 100, 1000, 6000


class Tracker:
    """A connection to the MLflow store: `MLFLOW_TRACKING_URI` if set, otherwise SQLite under `./mlruns`.

    If the store fails later, the tracker warns once and logs nothing more, and the work goes on.

    Args:
        experiment: The experiment's name, which is created if need be. None is $MLFLOW_EXPERIMENT_NAME, or else
            "energynexus".

    Attributes:
        client: The `MlflowClient`.
        experiment_id: The experiment's id.
        lost: Why tracking stopped, or None while it works.

    Raises:
        InputError: If the store cannot be reached or created, or the experiment was deleted.

    Example:
        >>> tracker = Tracker("example")
        >>> with tracker.run("ridge") as run:
        ...     run.log_metrics({"mae": 1.5})
        >>> tracker.client.get_run(run.id).data.metrics
        {'mae': 1.5}
    """

    def __init__(self, experiment: str | None = None) -> None:
        name = experiment or os.environ.get("MLFLOW_EXPERIMENT_NAME", "energynexus")
        self._store = Store.find()
        self.client, self.experiment_id = self._store.open_experiment(name)
        self.uri = self._store.tracking.uri
        self.lost: str | None = None

    @property
    def public_uri(self) -> str:
        """The store's address without any password in it."""
        return self._store.tracking.public

    @property
    def ui(self) -> str:
        """The address of the runs, or the command that shows them."""
        if self.uri.startswith("http"):
            return f"{self.public_uri.rstrip('/')}/#/experiments/{self.experiment_id}"
        telemetry = f"{NO_TELEMETRY}={os.environ.get(NO_TELEMETRY, DEFAULTS[NO_TELEMETRY])}"
        words = ["env", telemetry, "mlflow", "ui", "--backend-store-uri", self.public_uri]
        if self._store.registry.uri != self.uri and not self._store.registry.uri.startswith("http"):
            words += ["--registry-store-uri", self._store.registry.public]
        return shlex.join(words)

    @contextmanager
    def run(self, name: str, tags: Mapping[str, str] | None = None) -> Iterator["Run"]:
        """Open a run for the length of a `with` block. It ends as finished, failed or, on Ctrl-C, killed.

        Args:
            name: The run's name.
            tags: MLflow tags to set on it.

        Yields:
            The `Run`, with `log_parameters`, `log_metrics`, `log_curves`, `log_artifact`, `log_figure` and `child`.
        """
        created = self.attempt(lambda: self.client.create_run(self.experiment_id, tags=dict(tags or {}), run_name=name))
        run = Run(self, created.info.run_id if created else None)
        try:
            yield run
        except BaseException as error:
            run.status = "KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED"
            raise
        finally:
            self.attempt(lambda: self.client.set_terminated(run.id, run.status))

    def attempt(self, call: Callable[[], Any]) -> Any:
        """Make one call to the store. After a first failure, warn and make no more.

        Args:
            call: A function without arguments that uses `client`.

        Returns:
            What it returns, or None if it or an earlier call failed.
        """
        if self.lost:
            return None
        try:
            with self._store.selected():
                return call()
        except Exception as error:  # The store may be HTTP, SQL or a disk, and each fails in its own way.
            cause = self._store.registry.without_password(self._store.tracking.without_password(str(error)))
            self.lost = f"Tracking to {self.public_uri} stopped ({type(error).__name__}: {cause[:200]})."
            warnings.warn(f"{self.lost} The work goes on and its results are kept.", stacklevel=2)
            return None


class Run:
    """One MLflow run. Any text may be a key: characters that MLflow rejects become underscores."""

    def __init__(self, tracker: Tracker, run_id: str | None) -> None:
        self.tracker, self.id, self.status = tracker, run_id, "FINISHED"
        self._keys: dict[str, str] = {}

    @contextmanager
    def child(self, name: str, tags: Mapping[str, str] | None = None) -> Iterator["Run"]:
        with self.tracker.run(name, {"mlflow.parentRunId": self.id or "", **(tags or {})}) as run:
            yield run

    def log_parameters(self, parameters: Mapping[str, object]) -> None:
        from mlflow.entities import Param

        entries = [Param(self._key(name), str(value)[:LONGEST_PARAMETER]) for name, value in parameters.items()]
        self._log_batches("params", entries, PARAMETERS_A_BATCH)

    def log_metrics(self, metrics: Mapping[str, float]) -> None:
        self.log_curves({name: [value] for name, value in metrics.items()}, first_step=0)

    def log_curves(self, curves: Mapping[str, Sequence[float]], first_step: int = 1) -> None:
        """Log a value a step. NaN means undefined and is left out."""
        from mlflow.entities import Metric

        now = int(time.time() * 1000)
        entries = [
            Metric(self._key(name), float(value), now, step)
            for name, values in curves.items()
            for step, value in enumerate(values, first_step)
            if value == value
        ]
        self._log_batches("metrics", entries, METRICS_A_BATCH)

    def log_tag(self, name: str, value: str) -> None:
        self.tracker.attempt(lambda: self.tracker.client.set_tag(self.id, self._key(name), value[:LONGEST_PARAMETER]))

    def log_artifact(self, path: str | Path) -> None:
        """Copy a file or folder into the run."""
        self.tracker.attempt(lambda: self.tracker.client.log_artifact(self.id, str(path)))

    def log_figure(self, figure: Any, name: str) -> None:
        """Store a Matplotlib or Plotly figure under a file name such as `heatmap.png`."""
        self.tracker.attempt(lambda: self.tracker.client.log_figure(self.id, figure, name))

    def _log_batches(self, kind: str, entries: list[Any], size: int) -> None:
        def send() -> None:
            for start in range(0, len(entries), size):
                self.tracker.client.log_batch(self.id, **{kind: entries[start : start + size]})

        self.tracker.attempt(send)

    def _key(self, name: str) -> str:
        """A key that MLflow accepts, and that no other name in this run has."""
        if name not in self._keys:
            key = re.sub(r"[^\w.\- ]|^\.|\.(?=\.)", "_", name)[:240]
            self._keys[name] = f"{key}_{len(self._keys)}" if key in self._keys.values() else key
        return self._keys[name]
