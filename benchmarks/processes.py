"""Running a command while watching the memory of all its processes."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile

import psutil


@dataclass(frozen=True)
class Usage:
    seconds: float
    gigabytes: float
    output: str
    cpu_seconds: float


def run_python(*arguments: object, folder: str | None = None) -> Usage:
    """Return the wall time, the peak of the summed resident memory, standard output and the CPU time."""
    with TemporaryFile("w+") as output, TemporaryFile("w+") as errors:
        start, peak, before = time.perf_counter(), 0, _children_cpu_seconds()
        # An installed package is compiled once, and not at each start.
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
        command = [sys.executable, *map(str, arguments)]
        process = psutil.Popen(command, stdout=output, stderr=errors, cwd=folder, env=environment)
        while process.poll() is None:
            with suppress(psutil.Error, subprocess.TimeoutExpired):
                peak = max(peak, sum(one.memory_info().rss for one in [process, *process.children(recursive=True)]))
                process.wait(0.1)
        seconds = time.perf_counter() - start
        output.seek(0), errors.seek(0)
        if process.returncode:
            raise RuntimeError(errors.read()[-3000:])
        return Usage(seconds, peak / 1e9, output.read(), _children_cpu_seconds() - before)


def median_usage(run: Callable[[], Usage]) -> Usage:
    """The middle one of three runs by CPU time, or a single one that takes over a minute."""
    if (first := run()).seconds > 60:
        return first
    return sorted([first, run(), run()], key=lambda usage: usage.cpu_seconds)[1]


def _children_cpu_seconds() -> float:
    times = psutil.Process().cpu_times()
    return times.children_user + times.children_system


def track_in(folder: str | Path) -> None:
    """Keep a benchmark's runs out of the user's own MLflow store."""
    os.environ["MLFLOW_TRACKING_URI"] = f"sqlite:///{Path(folder, 'mlflow.db')}"
