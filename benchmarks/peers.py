"""Whole jobs on the German data, against neuralforecast's NHITS and darts."""

import json
import logging
import os
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import energynexus
from benchmarks.grid_peers import UNTUNED, Grid
from benchmarks.grids import TARGETS, grid
from benchmarks.harness import Finding, median_seconds, show
from benchmarks.processes import run_python, track_in
from energynexus.catalogue.recipes import Recipe
from energynexus.data.options import InputOptions
from energynexus.data.problem import Problem
from energynexus.evaluation.backtest.run import TEST, Setup, backtest
from energynexus.evaluation.scores.metrics import geometric_mean
from energynexus.evaluation.scores.robustness import mean_absolute_error, scored_truth
from energynexus.training.splits import Split

REPEATS, HORIZON, CONTEXT = 3, 24, 168
LONG_REPEATS = int(os.environ.get("LONG_REPEATS", REPEATS))  # For the runs that take minutes each.
SINGLE_LSTMS = ["attention_lstm", "encoder_decoder_lstm", "multivariate_lstm"]


def german_setup() -> Setup:
    path, options = grid("Germany")
    table = energynexus.read(path, **options)
    return Setup(table, Problem(tuple(TARGETS), HORIZON, holidays="DE"), Split.holdout(len(table)))


def nhits() -> tuple[float, np.ndarray]:
    """Seconds to fit and backtest, and the forecasts."""
    import neuralforecast  # noqa: F401

    data, start = Grid("Germany"), time.perf_counter()
    forecasts = UNTUNED["NHITS"](data)
    return time.perf_counter() - start, forecasts


def our_network(name: str, setup: Setup) -> tuple[float, np.ndarray]:
    import energynexus.training.fit_loop  # noqa: F401  Neither side's import is timed.

    start = time.perf_counter()
    result = backtest(Recipe.read(None).build([name])[name], setup)
    result.fan(setup)
    return time.perf_counter() - start, result.forecasts[TEST]


def fit_and_backtest(name: str, repeats: int) -> tuple[float, np.ndarray]:
    """The median seconds over fresh processes, and each target's MAE."""
    runs = [json.loads(run_python("-m", "benchmarks.peers", name).output.splitlines()[-1]) for _ in range(repeats)]
    return statistics.median(seconds for seconds, _ in runs), np.median([errors for _, errors in runs], axis=0)


def against_nhits(folder: Path) -> Iterator[Finding]:
    path, options = grid("Germany")
    flags = InputOptions.from_keywords(**options).as_arguments()
    runs = [
        run_python("-m", "energynexus", "compare", path, *flags, "--out", folder / "out") for _ in range(LONG_REPEATS)
    ]
    whole, memory = statistics.median(run.seconds for run in runs), max(run.gigabytes for run in runs)
    yield Finding(
        "The default `compare`", f"{whole:.0f} s, {memory:.1f} GB", "5 minutes, 4 GB", whole <= 300 and memory < 4
    )

    scores = pd.read_csv(folder / "out" / "leaderboard.csv").groupby("model")["validation_mae"].agg(geometric_mean)
    best = scores[SINGLE_LSTMS].idxmin()
    (ours, our_errors), (theirs, their_errors) = (
        fit_and_backtest(best, REPEATS),
        fit_and_backtest("NHITS", LONG_REPEATS),
    )
    measured = f"{whole / theirs:.2f} times its time ({whole:.0f} s against {theirs:.0f} s)"
    yield Finding("The same, against one NHITS run", measured, "at most 1.5 times", whole <= 1.5 * theirs)
    error = geometric_mean(our_errors / their_errors)
    measured = f"{theirs / ours:.1f} times as fast ({ours:.1f} s against {theirs:.0f} s), {error:.2f} of its error"
    work = f"Fit and backtest of the best single LSTM on validation, `{best}`, against NHITS"
    yield Finding(work, measured, "4 times, lower error", theirs >= 4 * ours and error < 1)


def against_darts() -> Finding:
    from darts import TimeSeries
    from darts.models import LinearRegressionModel

    setup = german_setup()
    table, split, origins = setup.table, setup.split, setup.split.test_origins(HORIZON)
    ours = Recipe.read(None).build(["periodic_ridge"])["periodic_ridge"]
    ours.fit(table.iloc[: split.validation_end], setup.problem, split.validation_start)
    series = TimeSeries.from_dataframe(table.tz_convert(None))
    peer = LinearRegressionModel(lags=CONTEXT, output_chunk_length=HORIZON).fit(series[: split.validation_end])
    theirs = partial(
        peer.historical_forecasts,
        series,
        start=split.test_start,
        start_format="position",
        forecast_horizon=HORIZON,
        retrain=False,
        enable_optimization=True,
    )
    our_time = median_seconds(lambda: ours.predict(table, origins), 5)
    all_steps, last_step = (median_seconds(partial(theirs, last_points_only=last), 5) for last in (False, True))
    measured = (
        f"{all_steps / our_time:.1f} times as fast ({our_time:.3f} s against {all_steps:.2f} s); "
        f"darts takes {last_step:.3f} s if it returns only step 24"
    )
    work = f"Backtest of a fitted `periodic_ridge`, {len(origins):,} origins × 24 steps, against darts' optimised path"
    return Finding(work, measured, "faster", our_time < all_steps)


def start_up(folder: Path) -> Iterator[Finding]:
    def run(*words: object) -> str:
        return subprocess.run([sys.executable, *words], capture_output=True, text=True, check=True).stderr

    ours, theirs = (
        median_seconds(partial(run, *words), 9) for words in (["-m", "energynexus", "--help"], ["-c", "import pandas"])
    )
    measured = f"{ours / theirs:.2f} times its time ({ours:.2f} s against {theirs:.2f} s)"
    yield Finding("`energynexus --help`, against importing pandas", measured, "at most 1.5 times", ours <= 1.5 * theirs)
    forecast = ["-m", "energynexus", "forecast", folder / "out" / "models" / "periodic_ridge", grid("Germany")[0]]
    imported = {line.rpartition("|")[2].strip() for line in run("-X", "importtime", *forecast).splitlines()}
    heavy = sorted(imported & {"tensorflow", "mlflow"})
    ours, theirs = (
        median_seconds(partial(run, *words), 9) for words in (forecast, ["-c", "import pandas, sklearn.base"])
    )
    yield Finding(
        "`forecast` from a saved linear model, against importing pandas and `sklearn.base`",
        f"{ours / theirs:.2f} times its time ({ours:.2f} s against {theirs:.2f} s); "
        f"imports {' and '.join(heavy) or 'neither'}",
        "at most 1.4 times; no TensorFlow or MLflow",
        ours <= 1.4 * theirs and not heavy,
    )


def measure() -> Iterator[Finding]:
    with TemporaryDirectory() as folder:
        track_in(folder)
        yield from against_nhits(Path(folder))
        yield from start_up(Path(folder))
    yield against_darts()


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    if sys.argv[1:]:
        german = german_setup()
        taken, forecast = nhits() if sys.argv[1] == "NHITS" else our_network(sys.argv[1], german)
        print(json.dumps([taken, mean_absolute_error(forecast, scored_truth(german)).tolist()]))
    else:
        show(measure())
