"""Time, memory and size of a large fleet's combination: against the release of format 2, and at ten times the series.

python -m benchmarks.large_fleet [release] [tenfold] [validation] [--series N]

The timed fleets are made up: each series mixes two Cambridge buildings, the second shifted by whole weeks.
"""

import argparse
import subprocess
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import pandas as pd

import energynexus
from benchmarks.harness import DATA, Finding, show
from benchmarks.processes import Usage, median_usage, run_python, track_in
from energynexus.evaluation.scores.metrics import geometric_mean

RELEASE, ROOT, WEEK = "662cf1e", Path(__file__).parents[1], 168
OPTIONS = ["--target", "kwh", "--id-column", "meter", "--future", "temperature", "--holidays", "GB-ENG"]


def write_fleet(count: int, weeks: int, path: Path, kept: int | None = None, more_days: int = 0) -> None:
    """The last day has only its temperature. With `kept`, only so many of the last weeks are written."""
    table = pd.read_parquet(DATA / "public" / "cambridge_electricity.parquet")
    loads = table.pivot(index="timestamp", columns="building", values="kwh")
    shapes, generator = (loads / loads.mean()).to_numpy().T, np.random.default_rng(0)
    rows = weeks * WEEK + 24 * (1 + more_days)
    meters = np.empty((count, rows))
    for meter in meters:
        (first, second), share = generator.choice(shapes, 2, replace=False), generator.uniform(0.6, 1)
        shifted = np.roll(second, WEEK * generator.integers(-4, 5))
        meter[:] = generator.lognormal(3, 1) * (share * first + (1 - share) * shifted)[:rows]
    meters[:, -24:] = np.nan
    written = slice(rows - 24 - (kept or weeks) * WEEK, rows)
    columns = {
        "meter": pd.Categorical([f"meter {number}" for number in range(count)]).repeat(rows - written.start),
        "timestamp": np.tile(loads.index[written].tz_localize(None), count),
        "kwh": meters[:, written].ravel(),
        "temperature": np.tile(table.groupby("timestamp")["temperature"].first()[written], count),
    }
    pd.DataFrame(columns).to_parquet(path)


@dataclass(frozen=True)
class Run:
    train: Usage
    forecast: Usage
    next_day: Usage | None
    update: Usage | None
    kilobytes_a_series: float
    kilobytes_updated: float

    @classmethod
    def of(cls, count: int, weeks: int, commit: str | None = None) -> "Run":
        """The forecast is given eight weeks, and the update a day more. A `commit` runs in place of today's package."""
        with TemporaryDirectory() as folder:
            track_in(folder)
            write_fleet(count, weeks, Path(folder, "all.parquet"))
            write_fleet(count, weeks, Path(folder, "recent.parquet"), kept=8)
            write_fleet(count, weeks, Path(folder, "later.parquet"), kept=8, more_days=1)
            if commit:
                archive = subprocess.check_output(["git", "archive", commit, "energynexus"], cwd=ROOT)
                subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
            command = partial(run_python, "-m", "energynexus", folder=folder)
            train = command("train", "all.parquet", *OPTIONS, "--model", "combination", "--out", "model")
            forecast = median_usage(lambda: command("forecast", "model", "recent.parquet", "--out", "forecast.csv"))
            size = _kilobytes(Path(folder, "model")) / count
            next_day = update = None
            if not commit:
                next_day = command("forecast", "model", "later.parquet", "--out", "forecast.csv")
                write_fleet(count, weeks, Path(folder, "all.parquet"), more_days=1)
                update = command("update", "model", "all.parquet")
            return cls(train, forecast, next_day, update, size, _kilobytes(Path(folder, "model")) / count)


def size_and_start(run: Run, fleet: str) -> Iterator[Finding]:
    size = run.kilobytes_a_series
    yield Finding(f"The saved model of {fleet}", f"{size:.0f} KB a series", "40", size <= 40)
    ratio = run.forecast.cpu_seconds / median_usage(lambda: run_python("-c", "import tensorflow")).cpu_seconds
    measured = f"{ratio:.1f} times the CPU time ({_shown(run.forecast)})"
    yield Finding("Its `forecast`, against importing TensorFlow", measured, "3", ratio <= 3)
    assert run.next_day and run.update
    measured = f"{run.next_day.seconds / run.forecast.seconds:.1f} times the time ({_shown(run.next_day)})"
    yield Finding("Its `forecast` a day later without an update, against the first", measured)
    size = run.kilobytes_updated
    yield Finding("Its `update` with that day", f"{_shown(run.update)}, then {size:.0f} KB a series", "40", size <= 40)


def release(count: int) -> Iterator[Finding]:
    ours, fleet = Run.of(count, 16), f"{count:,} series of 16 weeks"
    yield from size_and_start(ours, fleet)
    theirs = Run.of(count, 16, RELEASE)
    for work, bar in {"train": 5, "forecast": 10}.items():
        usage, released = getattr(ours, work), getattr(theirs, work)
        ratio = released.seconds / usage.seconds
        measured = f"{ratio:.1f} times as fast ({_shown(usage)}, against {_shown(released)})"
        yield Finding(f"`{work}` of {fleet}, against {RELEASE}", measured, f"{bar}", ratio >= bar)


def tenfold(count: int) -> Iterator[Finding]:
    small = Run.of(count, 51)
    yield from size_and_start(small, f"{count:,} series of 51 weeks, trained in {_shown(small.train)}")
    large = Run.of(10 * count, 51)
    for work, (bar, gigabytes) in {"train": (8, 8), "forecast": (10, 4), "update": (10, 8)}.items():
        usage, tenth = getattr(large, work), getattr(small, work)
        ratio = usage.seconds / tenth.seconds
        yield Finding(
            f"`{work}` of {10 * count:,} series of 51 weeks, against {count:,}",
            f"{ratio:.1f} times the time ({_shown(usage)}, against {_shown(tenth)})",
            f"{bar} times, {gigabytes} GB",
            ratio <= bar and usage.gigabytes <= gigabytes,
        )


def validation() -> Iterator[Finding]:
    """The real buildings as a large fleet, from every hour of two weeks before the test period of `benchmarks.jobs`."""
    table = pd.read_parquet(DATA / "public" / "cambridge_electricity.parquet")
    table = table[table["timestamp"].between("2019-02-25", "2019-07-01")]
    options = {"target": "kwh", "id_column": "building", "future": "temperature", "holidays": "GB-ENG"}
    for days in (14, 7):
        with (
            TemporaryDirectory() as folder,
            warnings.catch_warnings(action="ignore"),
            patch("energynexus.contracts.forecaster.LARGE_FLEET", 100),
            patch("energynexus.execution.large_fleet.DAYS_VALIDATED", days),
        ):
            track_in(folder)
            result = energynexus.compare(table, models="combination", test_from="2019-06-17", **options)
            scores = result.leaderboard.query("model == 'combination' and mae > 0")
        measured = [f"MAE {geometric_mean(scores['mae']):.4g}"] + [
            f"the {level}% band covers {scores[f'coverage_{level}'].mean():.1f}%, "
            f"with an interval score of {geometric_mean(scores[f'interval_score_{level}']):.4g}"
            for level in (80, 95)
        ]
        yield Finding(f"The buildings, validated on {days} days", "; ".join(measured))


def _kilobytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*.*")) / 1000


def _shown(usage: Usage) -> str:
    return f"{usage.seconds:.0f} s, {usage.gigabytes:.1f} GB"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--series", type=int, default=1000)
    arguments = parser.parse_args()
    parts = {"release": release(arguments.series), "tenfold": tenfold(arguments.series), "validation": validation()}
    for name in arguments.parts or parts:
        show(parts[name])
