"""What each constant of the long-range scenarios trades, on GEFCom2014's load. It reads no row of 2011, the test year.

The figure is the pinball loss over 99 quantiles, a month ahead, as a mean over the months of each year.
"""

from collections.abc import Iterator
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.harness import DATA, Finding, show
from energynexus.baselines.long_range import regression, seasonal
from energynexus.baselines.long_range.stations import Stations
from energynexus.contracts.prediction import interpolate
from energynexus.data import climate
from energynexus.data.cleaning import Cleaner
from energynexus.data.problem import Problem
from energynexus.data.windows import Examples

YEARS, PROBABILITIES = (2008, 2009, 2010), np.arange(1, 100) / 100
CHANGES = [
    (climate, "SHIFT_DAYS", 12),
    (climate, "ADJUSTED_SHIFT_DAYS", 7),
    (climate, "HARMONICS", 0),
    (regression, "HALF_LIFE_DAYS", 365.0),
    (regression, "TREND_FROM_YEARS", 99),
    (regression, "MEAN_DAYS", (1,)),
    (regression, "KNOT_QUANTILES", (0.03, 0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 0.95)),
    (regression, "SLOT_PENALTY", 1.0),
    (seasonal, "RESIDUAL_YEARS", 2),
    (seasonal, "WEATHER_YEARS", 4),
]


def examples_of(table: pd.DataFrame, origins: list[int]) -> Examples:
    problem = Problem(("load",), 744, future=tuple(table.columns[1:]), holidays="US")
    return Examples(table, origins, problem, Cleaner.learn(table.to_numpy(), len(problem.future)))


def pinball_by_year(table: pd.DataFrame) -> str:
    losses, first = [], table["load"].first_valid_index()
    for _, month in table[str(YEARS[0]) :].groupby(pd.Grouper(freq="MS")):
        known = table[first : month.index[0]][:-1]
        examples = examples_of(known, [len(known) - 1])
        scenarios = seasonal.SeasonalScenarios.learn(examples, table[:first].iloc[:-1, 1:])
        misses = month[["load"]].to_numpy() - interpolate(
            scenarios.predict(examples)[0, : len(month), 0], PROBABILITIES
        )
        losses.append(np.maximum(PROBABILITIES * misses, (PROBABILITIES - 1) * misses).mean())
    return f"{np.mean(losses):.3f} ({', '.join(f'{loss:.3f}' for loss in np.reshape(losses, (-1, 12)).mean(axis=1))})"


def measure() -> Iterator[Finding]:
    table = pd.read_parquet(DATA / "public" / "gefcom2014_load.parquet").set_index("timestamp")[: str(YEARS[-1])]
    names, before = list(table.columns[1:]), table.dropna()[: str(YEARS[0] - 1)]
    stations = Stations.choose([names], examples_of(before, []), int(0.85 * len(before)))
    merged = table[["load"]].join(stations.merged(table))
    yield Finding("The scenarios alone", pinball_by_year(merged))
    yield Finding("All 25 stations' mean", pinball_by_year(table[["load"]].assign(mean=table[names].mean(axis=1))))
    for module, name, value in CHANGES:
        with patch.object(module, name, value):
            yield Finding(f"`{name}` = {value}", pinball_by_year(merged))


if __name__ == "__main__":
    show(measure())
