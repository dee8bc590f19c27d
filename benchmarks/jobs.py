"""Five public jobs with weather, each by its own protocol, with the default settings.

python -m benchmarks.jobs [TASK ...] [--model NAME] [--seeds N ...]
"""

from unittest.mock import patch

import numpy as np
import pandas as pd

import energynexus
from benchmarks.harness import DATA
from benchmarks.public import WEEK, backtested, main, table_of

HOUR = pd.Timedelta(hours=1)


def pinball(rows: pd.DataFrame, count: int) -> pd.Series:
    """Each row's mean loss over so many even quantiles."""
    levels = np.arange(1, count + 1) / (count + 1)
    errors = rows[["actual"]].to_numpy() - rows[[f"q{level:g}" for level in levels]].to_numpy()
    return pd.Series((errors * (levels - (errors < 0))).mean(axis=1), rows.index)


def weeks(model: str, seed: int) -> float:
    """fev-bench's scaled quantile loss a week ahead, on the last 20 weeks, with the observed temperature."""
    table = table_of("gefcom2014_extended").drop(columns="series")
    load = table.set_index("timestamp")["load"]
    origins = load.index[-1 - 20 * WEEK : -1 : WEEK]
    options = {"target": "load", "future": "temperature", "holidays": "US", "horizon": WEEK, "quantiles": 9}
    schedule = {"test_from": origins[0] + HOUR, "origin_time": f"{origins[0]:%H:%M}", "refit_every": "28D"}
    rows = backtested(table, model, seed, models=model, **options, **schedule)
    losses = pinball(rows, 9).groupby(rows["origin"]).mean()
    return float((2 * losses / load.diff(24).abs().expanding().mean())[origins].mean())


def tomorrow(model: str, seed: int) -> float:
    """MAPE of New England's next day, made at 09:00, on the hours that have the operator's own forecast."""
    table = table_of("isone_system")
    options = {
        "target": "load",
        "future": ["temperature", "dew_point"],
        "timezone": "America/New_York",
        "holidays": "US",
    }
    schedule = {"horizon": 40, "origin_time": "08:00", "test_from": "2015-12-31", "refit_every": "28D"}
    rows = backtested(table.drop(columns="operator"), model, seed, models=model, **options, **schedule)
    rows = rows[rows["timestamp"].dt.date - rows["origin"].dt.date == pd.Timedelta(days=1)]
    stamps = table.dropna()["timestamp"]
    rows = rows[rows["timestamp"].isin(stamps[stamps.between("2016-01-01 05:00Z", "2017-04-29 03:00Z")])]
    return 100 * (rows["error"] / rows["actual"]).mean()


def months(model: str, seed: int) -> float:
    """GEFCom2014's pinball loss for each month of 2011, from its first hour and with no weather forecast."""
    table, losses, trained = table_of("gefcom2014_load"), [], None
    options = {"target": "load", "future": list(table.columns[2:]), "known_for": "0h", "holidays": "US", "horizon": 744}
    for month in pd.period_range("2011-01", "2011-12", freq="M"):
        known = table[table["timestamp"] < month.start_time]
        trained = trained.update(known) if trained else energynexus.train(known, model=model, seed=seed, **options)
        rows = trained.forecast(known, quantiles=99).merge(table.rename(columns={"load": "actual"}), on="timestamp")
        losses.append(pinball(rows[rows["timestamp"] <= month.end_time], 99).mean())
    return float(np.mean(losses))


def farms(model: str, seed: int) -> float:
    """GEFCom2012's RMSE on its 156 windows of 48 hours, from the wind forecasts as they were issued."""
    table = table_of("gefcom2012_wind")
    options = {"target": "power", "id_column": "farm", "future": ["u", "v"], "issued": "issued", "metric": "rmse"}
    schedule = {"horizon": 48, "origin_time": ["00:00", "12:00"], "test_from": "2011-01-01", "refit_every": "91D"}
    data = [DATA / "public" / f"gefcom2012_wind{part}.parquet" for part in ("", "_forecasts")]
    rows = backtested(data, model, seed, models=model, **options, **schedule)
    rows = rows[rows["origin"].isin(np.unique(table["timestamp"][table["scored"]])[::48] - HOUR)]
    return float(np.sqrt((rows["error"] ** 2).mean()))


def buildings(model: str, seed: int) -> dict[str, float]:
    """A day ahead through the last quarter: the geometric mean of the buildings' MAE over that of repeating last week.

    Also the same ratio for their total, and the coverage of the bands.
    """
    table = table_of("cambridge_electricity")
    table["timestamp"] = table["timestamp"].dt.tz_localize(None)
    table = table[table["timestamp"] < table["timestamp"].max().normalize()]
    loads = table.pivot(index="timestamp", columns="building", values="kwh")
    naive = loads.assign(total=loads.sum(axis=1)).diff(WEEK)["2019-10-01":].abs().mean()
    options = {"target": "kwh", "id_column": "building", "future": "temperature", "holidays": "GB-ENG", "total": True}
    rows = backtested(table, model, seed, models=model, origin_time="23:00", test_from="2019-10-01", **options)
    rows = rows[rows["series"].isin(naive.index[naive > 0])]
    ratios = (rows["error"].groupby(rows["series"]).mean() / naive).dropna()
    found = {"": np.exp(np.log(ratios.drop("total").clip(lower=0.1)).mean()), "total": ratios["total"]}
    for level in (80, 95):
        covered = rows["actual"].between(rows[f"lower_{level}"], rows[f"upper_{level}"])
        found[f"{level}% band"], found[f"total's {level}% band"] = (
            100 * covered.groupby(rows["series"] == "total").mean()
        )
    return found


def buildings_as_a_large_fleet(model: str, seed: int) -> dict[str, float]:
    """The same in two blocks, with a large fleet's defaults."""
    with patch("energynexus.contracts.forecaster.LARGE_FLEET", 100):
        return buildings(model, seed)


def buildings_half_trained_on(model: str, seed: int) -> dict[str, float]:
    """The same where the shared models learn from only one of the blocks."""
    with patch("energynexus.execution.large_fleet.BLOCKS_TRAINED_ON", 1):
        return buildings_as_a_large_fleet(model, seed)


TASKS = {
    "weeks": (weeks, 0.345),
    "tomorrow": (tomorrow, 1.38),
    "months": (months, 7.10),
    "farms": (farms, 0.149),
    "buildings": (buildings, 0.62),
    "buildings_as_a_large_fleet": (buildings_as_a_large_fleet, 0.62),
    "buildings_half_trained_on": (buildings_half_trained_on, None),
}

if __name__ == "__main__":
    main(TASKS, __doc__)
