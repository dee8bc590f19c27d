"""Time and memory from 100 to 1,000 hourly series of one year, through the linear models, and against 0.1.0."""

import subprocess
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.harness import Finding, show
from benchmarks.processes import Usage, run_python, track_in
from energynexus.datasets import simulate_grid

MODELS = "seasonal_naive,ridge_mvar,periodic_ridge"
FIRST_RELEASE, ROOT = "ea9557b", Path(__file__).parents[1]


def write_meters(count: int, path: Path) -> None:
    demand, generator = simulate_grid(365)["demand_mw"], np.random.default_rng(0)
    meters = {
        f"meter {number}": demand * generator.lognormal(generator.normal(), 0.05, len(demand))
        for number in range(count)
    }
    pd.concat(meters, names=["meter"]).reset_index().to_parquet(path)


def compared(count: int, commit: str | None = None) -> Usage:
    """With a `commit`, its package runs in place of today's."""
    with TemporaryDirectory() as folder:
        track_in(folder)
        if commit:
            archive = subprocess.check_output(["git", "archive", commit, "energynexus"], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        write_meters(count, data := Path(folder, "meters.parquet"))
        options = ["--target", "demand_mw", "--id-column", "meter", "--holidays", "DE", "--models", MODELS]
        return run_python("-m", "energynexus", "compare", data, *options, "--out", Path(folder, "out"), folder=folder)


def measure() -> Iterator[Finding]:
    few, many = compared(100), compared(1000)
    time, memory = many.seconds / few.seconds, many.gigabytes / few.gigabytes
    yield Finding(
        "1,000 series against 100: time",
        f"{time:.1f} times ({many.seconds:.0f} s against {few.seconds:.0f} s)",
        "linear: within 11 times",
        time <= 11,
    )
    measured = f"{memory:.2f} times ({many.gigabytes:.2f} GB against {few.gigabytes:.2f} GB)"
    yield Finding("1,000 series against 100: peak memory", measured, "flat: within 1.25 times", memory <= 1.25)
    before = compared(1000, FIRST_RELEASE).seconds
    measured = f"{before / many.seconds:.1f} times as fast ({many.seconds:.0f} s against {before:.0f} s)"
    yield Finding(f"1,000 series, against commit {FIRST_RELEASE}", measured, "4 times", before >= 4 * many.seconds)


if __name__ == "__main__":
    show(measure())
