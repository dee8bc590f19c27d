"""The public energy benchmarks, each by its own protocol, with the default settings.

python -m benchmarks.public [TASK ...] [--model NAME] [--seeds N ...]
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import mean_pinball_loss

import energynexus
from benchmarks.harness import DATA, Finding, show
from benchmarks.processes import track_in
from energynexus.catalogue.recipes import Recipe
from energynexus.data.problem import Problem

COUNTRIES = {"target": "load_mw", "id_column": "country", "holidays_column": "country"}
WEEK = 168
# These lie within 3% of the best known result, so one seed cannot tell which is better.
CLOSE_RESULTS = ("plants", "prices_BE", "ett_without_refit")
# What gives a figure for a model and a seed, and the bar for it.
Task = tuple[Callable[[str, int], float | dict[str, float]], float | None]


def table_of(name: str) -> pd.DataFrame:
    return pd.read_parquet(DATA / "public" / f"{name}.parquet")


def backtested(table: Any, model: str, seed: int, **options: object) -> pd.DataFrame:
    """Unless the options name the `models`, the combination is that of a default comparison."""
    options.setdefault("models", None if model == "combination" else model)
    result = energynexus.compare(table, seed=seed, **options)
    show(lstm_against_linear(result))
    rows = pd.read_parquet(result.folder / "predictions.parquet", filters=[("model", "==", model)])
    return rows.assign(error=(rows["forecast"] - rows["actual"]).abs())


def lstm_against_linear(result: energynexus.Comparison) -> Iterator[Finding]:
    """The verdict's test of the best of each on validation, if the comparison had both."""
    if test := result.summary["significance"].get("network_against_linear"):
        low, high = (f"{test[end]:+.1%}" if test[end] is not None else "unknown" for end in ("gain_low", "gain_high"))
        yield Finding(
            f"The MAE that `{test['model']}` saves on `{test['rival']}`", f"{test['gain']:+.1%} ({low} to {high})"
        )


def beside(forecast: pd.DataFrame, truth: pd.Series) -> np.ndarray:
    """The values of a series, indexed by id and stamp, at a forecast's rows."""
    return truth.reindex(pd.MultiIndex.from_frame(forecast[["series", "timestamp"]])).to_numpy()


def prices(market: str, model: str, seed: int) -> float:
    """MAE over the published DNN ensemble's, on the days that it covers."""
    table = table_of(f"prices_{market}")
    rival = (table["dnn_ensemble"] - table["price"]).abs().dropna()
    schedule = {"origin_time": "23:00", "refit_every": "28D", "test_from": table["timestamp"][rival.index[0]]}
    return (
        backtested(table, model, seed, target="price", future=["exog1", "exog2"], **schedule)["error"].mean()
        / rival.mean()
    )


def fleet(model: str, seed: int) -> float:
    """The mean of the countries' day-ahead MAPE through 2018, without refits."""
    rows = backtested(
        table_of("entsoe_35_countries"), model, seed, origin_time="23:00", test_from="2018-01-01", **COUNTRIES
    )
    return 100 * (rows["error"] / rows["actual"]).groupby(rows["series"]).mean().mean()


def newcomers(model: str, seed: int) -> float:
    """Seven countries are left out of training, and bring four weeks. MAPE over that of repeating last week."""
    table = table_of("entsoe_35_countries")
    unseen = table["country"].isin(table["country"].unique()[1::5])
    trained = energynexus.train(table[~unseen & (table["timestamp"] < "2018")], model=model, seed=seed, **COUNTRIES)
    wide, shares = table[unseen].pivot(index="timestamp", columns="country", values="load_mw"), []
    for first in wide.index.get_indexer(pd.date_range("2018-01-10", periods=14, freq="22D")):
        history = wide.iloc[first - 4 * WEEK : first].dropna(axis=1)
        rows = trained.forecast(history.stack().rename("load_mw").reset_index())
        truth, naive = beside(rows, wide.unstack()), beside(rows, wide.shift(WEEK).unstack())
        shares.append(np.abs([rows["forecast"] / truth - 1, naive / truth - 1]))
    ours, theirs = np.nanmean(np.hstack(shares), axis=1)
    return ours / theirs


def m4(model: str, seed: int) -> float:
    """The competition's MASE on the last 48 hours."""
    table = table_of("m4_hourly")
    known = table[table.groupby("series").cumcount(ascending=False) >= 48]
    rows = energynexus.train(known, target="value", id_column="series", horizon=48, model=model, seed=seed).forecast(
        known
    )
    errors = (rows["forecast"] - beside(rows, table.set_index(["series", "timestamp"])["value"])).abs()
    units = known.groupby("series")["value"].agg(lambda values: values.diff(24).abs().mean())
    return (errors.groupby(rows["series"]).mean() / units).mean()


def plants(model: str, seed: int) -> float:
    """GEFCom2014's pinball loss over 99 quantiles, as a mean of the months of 2013, retraining each quarter."""
    table, losses = table_of("gefcom2014_wind"), []
    options = {"target": "power", "id_column": "farm", "future": ["u10", "v10", "u100", "v100"], "inputs_only": True}
    power, quarter = table.set_index(["farm", "timestamp"])["power"], table["timestamp"].dt.to_period("Q")
    for now in pd.period_range("2013Q1", "2013Q4", freq="Q"):
        trained = energynexus.train(table[quarter < now], model=model, seed=seed, **options)
        rows = trained.forecast(table.assign(power=table["power"].where(quarter < now))[quarter <= now], quantiles=99)
        rows = rows.assign(actual=beside(rows, power)).dropna(subset="actual")
        for _, month in rows.groupby(rows["timestamp"].dt.month):
            each = [mean_pinball_loss(month["actual"], month[f"q{k / 100:g}"], alpha=k / 100) for k in range(1, 100)]
            losses.append(np.mean(each))
    return float(np.mean(losses))


def transformer() -> pd.DataFrame:
    return energynexus.read(DATA / "grids" / "ETTh1.csv")[:14400]


def ett(model: str, seed: int) -> float:
    """MSE of the standardised channels at horizon 96, on the usual rows, after our usual refit on validation."""
    table = transformer()
    dates = {"validate_from": table.index[8640], "test_from": table.index[11520]}
    rows = backtested(table, model, seed, target=list(table), horizon=96, **dates)
    return ((rows["error"] / rows["target"].map(table[:8640].std(ddof=0)).astype(float)) ** 2).mean()


def ett_without_refit(model: str, seed: int) -> float:
    """As the papers do it: validation only chooses the settings."""
    table, origins = transformer(), np.arange(11519, 14400 - 96)
    fitted = Recipe.read(None).build([model], seed)[model].fit(table[:11520], Problem(tuple(table), 96), 8640)
    truth = table.to_numpy()[origins[:, None] + np.arange(1, 97)]
    return float(np.mean(((fitted.predict(table, origins) - truth) / table[:8640].std(ddof=0).to_numpy()) ** 2))


TASKS = {
    "fleet": (fleet, 1.92),
    "newcomers": (newcomers, 0.45),
    "m4": (m4, 0.72),
    "plants": (plants, 0.0380),
    "prices_NP": (partial(prices, "NP"), 0.96),
    "prices_BE": (partial(prices, "BE"), 0.99),
    "ett": (ett, 0.370),
    "ett_without_refit": (ett_without_refit, 0.372),
}


def measure(tasks: Mapping[str, Task], model: str, seeds: Sequence[int] | None) -> Iterator[Finding]:
    """A task gives its figure, or that under the name "" and others beside it."""
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        track_in(folder)
        for name, (task, bar) in tasks.items():
            for seed in seeds or range(3 if name in CLOSE_RESULTS else 1):
                start, found = time.perf_counter(), task(model, seed)
                figures = found if isinstance(found, dict) else {"": found}
                measured = "; ".join(f"{label} {figure:.5g}".strip() for label, figure in figures.items())
                measured += f" in {time.perf_counter() - start:.0f} s"
                met = bar and bool(figures[""] <= bar)
                yield Finding(f"{name}: `{model}`, seed {seed}", measured, f"{bar or ''}", met)


def main(tasks: Mapping[str, Task], description: str | None) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("tasks", nargs="*", help=", ".join(tasks))
    parser.add_argument("--model", default="combination")
    parser.add_argument("--seeds", type=int, nargs="+", help=f"Default: 0, and 0 1 2 for {', '.join(CLOSE_RESULTS)}")
    arguments = parser.parse_args()
    show(measure({name: tasks[name] for name in arguments.tasks or tasks}, arguments.model, arguments.seeds))


if __name__ == "__main__":
    main(TASKS, __doc__)
