"""Importing MLflow, and applying this package's environment variables to it for the length of one call."""

import logging
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

NO_TELEMETRY = "MLFLOW_DISABLE_TELEMETRY"
# MLflow's own defaults send telemetry, and retry a dead server for minutes. The user's environment overrides these.
DEFAULTS = {
    NO_TELEMETRY: "true",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}
_one_thread_at_a_time = threading.RLock()


def import_mlflow() -> Any:
    """Import MLflow. Its telemetry starts on import, so it stays off where this is the first to import it."""
    if "mlflow" not in sys.modules:
        os.environ.setdefault(NO_TELEMETRY, DEFAULTS[NO_TELEMETRY])
    import mlflow

    return mlflow


@contextmanager
def configured(**variables: str) -> Iterator[Any]:
    """Yield MLflow, quiet, with our defaults and these environment variables."""
    mlflow = import_mlflow()
    with _one_thread_at_a_time, ExitStack() as undo:
        defaults = {name: value for name, value in DEFAULTS.items() if name not in os.environ}
        for name, value in (defaults | variables).items():
            undo.callback(_set_variable, name, os.environ.get(name))
            _set_variable(name, value)
        for logger in map(logging.getLogger, ("mlflow", "alembic")):
            undo.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.WARNING)
        yield mlflow


def _set_variable(name: str, value: str | None) -> None:
    if value is None:
        os.environ.pop(name, None)
    else:
        os.environ[name] = value
