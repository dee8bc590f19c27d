"""Time, memory and size of a large fleet's combination, against the release of format 2.

The fleets are made up: each series mixes two Cambridge buildings, the second shifted by whole weeks.
`python -m benchmarks.large_fleet 300` takes that many series in place of 1,000.
"""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.harness import DATA, Finding, show
from benchmarks.processes import Usage, run_python, track_in

RELEASE, ROOT, WEEK = "662cf1e", Path(__file__).parents[1], 168
OPTIONS = ["--target", "kwh", "--id-column", "meter", "--future", "temperature", "--holidays", "GB-ENG"]


def write_fleet(count: int, weeks: int, path: Path) -> None:
    """The last day has only its temperature."""
    table = pd.read_parquet(DATA / "public" / "cambridge_electricity.parquet")
    loads = table.pivot(index="timestamp", columns="building", values="kwh")
    shapes, generator = (loads / loads.mean()).to_numpy().T, np.random.default_rng(0)
    rows = weeks * WEEK + 24
    meters = np.empty((count, rows))
    for meter in meters:
        (first, second), share = generator.choice(shapes, 2, replace=False), generator.uniform(0.6, 1)
        shifted = np.roll(second, WEEK * generator.integers(-4, 5))
        meter[:] = generator.lognormal(3, 1) * (share * first + (1 - share) * shifted)[:rows]
    meters[:, -24:] = np.nan
    columns = {
        "meter": pd.Categorical([f"meter {number}" for number in range(count)]).repeat(rows),
        "timestamp": np.tile(loads.index[:rows].tz_localize(None), count),
        "kwh": meters.ravel(),
        "temperature": np.tile(table.groupby("timestamp")["temperature"].first()[:rows], count),
    }
    pd.DataFrame(columns).to_parquet(path)


def trained_and_forecast(data: Path, commit: str | None = None) -> tuple[Usage, Usage, int]:
    """Also gives the model's size in bytes. With a `commit`, its package runs in place of today's."""
    with TemporaryDirectory() as folder:
        track_in(folder)
        if commit:
            archive = subprocess.check_output(["git", "archive", commit, "energynexus"], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        command = ["-m", "energynexus"]
        training = run_python(*command, "train", data, *OPTIONS, "--model", "combination", "--out", "m", folder=folder)
        forecast = run_python(*command, "forecast", "m", data, "--out", "forecast.csv", folder=folder)
        return training, forecast, sum(path.stat().st_size for path in Path(folder, "m").rglob("*.*"))


def measure(count: int = 1000) -> Iterator[Finding]:
    with TemporaryDirectory() as folder:
        write_fleet(count, 16, data := Path(folder, "meters.parquet"))
        *today, size = trained_and_forecast(data)
        yield Finding(
            f"A saved fleet of {count:,}", f"{size / count / 1000:.0f} KB a series", "40", size <= 40_000 * count
        )
        *released, _ = trained_and_forecast(data, RELEASE)
    for work, bar, ours, theirs in zip(("train", "forecast"), (5, 10), today, released, strict=True):
        ratio = theirs.seconds / ours.seconds
        measured = f"{ratio:.1f} times as fast ({ours.seconds:.0f} s, {ours.gigabytes:.1f} GB)"
        yield Finding(f"`{work}` of {count:,} series of 16 weeks, against {RELEASE}", measured, f"{bar}", ratio >= bar)


if __name__ == "__main__":
    show(measure(*map(int, sys.argv[1:])))
