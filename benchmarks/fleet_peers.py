"""One shared LSTM on the 35 countries against mlforecast's LightGBM and neuralforecast's NHITS.

Each fits on 2016 and 2017 and forecasts every day of 2018 from midnight, in its own process. Imports are not timed.

python -m benchmarks.fleet_peers [mlforecast] [nhits]
"""

import json
import logging
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.harness import DATA, Finding, show
from benchmarks.processes import run_python
from energynexus.data.calendar import Calendar
from energynexus.execution.workers import WORKER_ENVIRONMENT

TEST_FROM, HORIZON, WEEK = pd.Timestamp("2018-01-01"), 24, 168
PEERS = {"mlforecast": "mlforecast's LightGBM", "nhits": "neuralforecast's NHITS"}
Backtest = Callable[[pd.DataFrame], pd.DataFrame]


def ours() -> Backtest:
    """The attention LSTM alone, without the ridge that it is usually mixed with, with the threads of a worker."""
    os.environ.update(WORKER_ENVIRONMENT)
    threadpool_limits(1)
    import energynexus.training.fit_loop  # noqa: F401
    from energynexus.catalogue.recipes import Recipe
    from energynexus.contracts.forecaster import Scope
    from energynexus.data.calendar import Seasons
    from energynexus.data.holidays import Holidays
    from energynexus.data.problem import Problem
    from energynexus.data.series import SeriesData
    from energynexus.evaluation.backtest.run import TEST, Setup, backtest_fleet
    from energynexus.training.splits import KNOWN_SHARE, Split

    def backtest(loads: pd.DataFrame) -> pd.DataFrame:
        problem, known, setups = (
            Problem(("load",), HORIZON, origin_times=("23:00",)),
            loads.index.get_loc(TEST_FROM),
            [],
        )
        for country, load in loads.items():
            table = load[load.first_valid_index() :].to_frame("load")
            rows = np.array([int(KNOWN_SHARE * known), known, known, len(loads)]) - (len(loads) - len(table))
            series = SeriesData(table, str(country), Holidays.of(str(country), 2016, 2018))
            setups.append(Setup(series, problem, Split(*rows.tolist()), calibrate=False))
        (model,) = Recipe.read({"models": {"attention_lstm": {"linear_path": False}}}).build("attention_lstm").values()
        results = backtest_fleet(model.suited_to(Scope(problem, len(setups), loads.size, Seasons(24, WEEK))), setups)
        forecasts = np.column_stack([result.forecasts[TEST].ravel() for result in results])
        return pd.DataFrame(forecasts, loads.index[known:], loads.columns)

    return backtest


def mlforecast() -> Backtest:
    """Recursive and untuned, on each country's standardised lags, the calendar and its holidays."""
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast

    def backtest(loads: pd.DataFrame) -> pd.DataFrame:
        before = loads[loads.index < TEST_FROM]
        rows = long_form((loads - before.mean()) / before.std())
        holidays = pd.DataFrame({name: Calendar(loads.index, name).holiday() for name in loads}, loads.index)
        rows = rows.merge(long_form(holidays).rename(columns={"y": "holiday"})).sort_values("ds", kind="stable")
        lags = [1, 2, 3, 23, 24, 25, 48, WEEK - 1, WEEK, WEEK + 1, 2 * WEEK]
        trees = {"forecast": LGBMRegressor(n_estimators=500, num_leaves=127, verbose=-1)}
        model = MLForecast(trees, "h", lags=lags, date_features=["hour", "day_of_week", "month"])
        model.fit(rows[rows["ds"] < TEST_FROM], static_features=[])
        days = []
        for day in pd.date_range(TEST_FROM, loads.index[-1], freq="D"):
            first, now, end = rows["ds"].searchsorted(day + pd.to_timedelta([-2 * WEEK, 0, HORIZON], "h"))
            days.append(model.predict(HORIZON, new_df=rows[first:now], X_df=rows[now:end].drop(columns="y")))
        return pd.concat(days).pivot(index="ds", columns="unique_id", values="forecast") * before.std() + before.mean()

    return backtest


def nhits() -> Backtest:
    """At its defaults, on a week of history."""
    from neuralforecast import NeuralForecast
    from neuralforecast.models import NHITS

    def backtest(loads: pd.DataFrame) -> pd.DataFrame:
        model = NHITS(HORIZON, WEEK, logger=False, enable_model_summary=False, enable_progress_bar=False)
        days = int((loads.index >= TEST_FROM).sum()) // HORIZON
        found = NeuralForecast([model], "h").cross_validation(long_form(loads), n_windows=days, step_size=HORIZON)
        return found.pivot(index="ds", columns="unique_id", values="NHITS")

    return backtest


def long_form(wide: pd.DataFrame) -> pd.DataFrame:
    """Gaps take the value before them."""
    return wide.ffill().unstack().dropna().rename_axis(["unique_id", "ds"]).reset_index(name="y")


def timed(backtest: Backtest) -> list[float]:
    """Seconds, CPU seconds, and the mean of the countries' MAPE."""
    table = pd.read_parquet(DATA / "public" / "entsoe_35_countries.parquet").astype({"country": str})
    loads = table.pivot(index="timestamp", columns="country", values="load_mw").asfreq("h")
    start = np.array([time.perf_counter(), time.process_time()])
    forecasts = backtest(loads)
    taken = [time.perf_counter(), time.process_time()] - start
    truth = loads[TEST_FROM:]
    errors = (forecasts.reindex_like(truth) / truth - 1).abs()
    if (errors.isna() & truth.notna()).any(axis=None):
        raise ValueError("Some observed hours have no forecast.")
    return [*taken, 100 * errors.mean().mean()]


def measure(peers: Sequence[str]) -> Iterator[Finding]:
    def run(contender: str) -> list[float]:
        return json.loads(run_python("-m", "benchmarks.fleet_peers", "--time", contender).output.splitlines()[-1])

    seconds, cpu, error = run("ours")
    for contender in peers:
        peer = PEERS[contender]
        their_seconds, their_cpu, their_error = run(contender)
        bars = {
            "mlforecast": ("less time", seconds < their_seconds),
            "nhits": ("4 times", 4 * seconds <= their_seconds),
        }
        bar, faster = bars[contender]
        yield Finding(
            f"One shared LSTM on the 35 countries, against {peer}",
            f"{their_seconds / seconds:.2f} times as fast ({seconds:.0f} s against {their_seconds:.0f} s; "
            f"{cpu:.0f} against {their_cpu:.0f} CPU s); MAPE {error:.3f} against {their_error:.3f}",
            f"{bar}, less error",
            faster and error < their_error,
        )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    if sys.argv[1:2] == ["--time"]:
        print(json.dumps(timed({"ours": ours, "mlforecast": mlforecast, "nhits": nhits}[sys.argv[2]]())))
    else:
        show(measure(sys.argv[1:] or list(PEERS)))
