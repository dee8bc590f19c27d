"""What MLflow adds to a quick training, as a whole command and in a store that exists."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import Finding, median_seconds, show
from benchmarks.processes import run_python, track_in
from energynexus.datasets import simulate_grid

COMMAND = "from energynexus.cli.app import main; main()"
# The product has no switch for this.
UNTRACKED = """
import sys, energynexus.workflows.train
from unittest.mock import MagicMock
vars(sys.modules["energynexus.workflows.train"]).update(dict.fromkeys(["Tracker", "run_log", "log_model"], MagicMock()))
"""
OPTIONS = ["--target=demand_mw", "--future=temperature_c", "--holidays=DE", "--model=periodic_ridge", "--out=model"]


def measure() -> Iterator[Finding]:
    with TemporaryDirectory() as folder:
        track_in(folder)
        simulate_grid(365).to_parquet(Path(folder, "grid.parquet"))
        tracked, untracked = (
            partial(run_python, "-c", script, "train", "grid.parquet", *OPTIONS, folder=folder)
            for script in (COMMAND, UNTRACKED + COMMAND)
        )
        tracked()  # It creates the store.
        seconds, without = median_seconds(tracked), median_seconds(untracked)
    yield Finding(
        "`train --model periodic_ridge` on a year, against the same without tracking",
        f"{seconds / without:.2f} times the time ({seconds:.1f} s against {without:.1f} s)",
        "1.5",
        seconds <= 1.5 * without,
    )


if __name__ == "__main__":
    show(measure())
