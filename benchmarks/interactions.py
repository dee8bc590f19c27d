"""What the interactions of the ridge's weather response gain, on rows before the test periods of the benchmarks.

It sets `LEAST_GAIN`: the response's own gain on validation, beside the ridge's gain on the rows after it.
"""

from collections.abc import Iterator
from unittest.mock import patch

import numpy as np
import pandas as pd

import energynexus
from benchmarks.harness import DATA, Finding, show
from benchmarks.public import WEEK, table_of
from energynexus.baselines.periodic_ridge.forecaster import PeriodicRidge
from energynexus.data.problem import Problem
from energynexus.data.windows import Examples
from energynexus.training.splits import KNOWN_SHARE


def data_sets() -> Iterator[tuple[str, pd.DataFrame, Problem]]:
    england = energynexus.read(table_of("isone_system"), timezone="America/New_York")[:"2015-12-30"]
    problem = Problem(("load",), 40, future=("temperature", "dew_point"), holidays="US")
    yield "New England", england, problem
    yield "New England, 130 days", england[-250 * 24 : -120 * 24], problem
    table = table_of("gefcom2014_extended").set_index("timestamp")[: -20 * WEEK]
    yield "GEFCom2014-E", table, Problem(("load",), WEEK, future=("temperature",), holidays="US")
    germany = energynexus.read(DATA / "grids" / "de_smard_hourly.csv", timezone="Europe/Berlin")[:"2024-06"]
    yield "Germany", germany, Problem(("demand_mw",), 24, future=("temperature_c",), holidays="DE")
    for market in ("NP", "BE"):
        table = table_of(f"prices_{market}").set_index("timestamp").query("dnn_ensemble.isna()")[-3 * 8760 :]
        yield f"Prices {market}", table, Problem(("price",), 24, future=("exog1", "exog2"))
    buildings = table_of("cambridge_electricity").set_index("timestamp").query("timestamp.dt.month < 10")
    for name, table in list(buildings.groupby("building"))[::10]:
        yield f"Building {name}", table, Problem(("kwh",), 24, future=("temperature",), holidays="GB-ENG")


def error(table: pd.DataFrame, problem: Problem, least_gain: float) -> tuple[float, float]:
    """The ridge's MAE on the last quarter of the rows, and its response's on validation."""
    known, model = table[: len(table) * 3 // 4], PeriodicRidge()
    with patch("energynexus.baselines.periodic_ridge.history_design.LEAST_GAIN", least_gain):
        model.fit(known, problem, start := int(KNOWN_SHARE * len(known)))
    parts = (Examples(rows, [], problem, model.cleaner_) for rows in (known[:start], known))
    (validated,) = model.features_.response.validation_errors(*parts)
    origins = np.arange(len(known), len(table) - problem.horizon, 23)
    truth = table[problem.targets[0]].to_numpy()[origins[:, None] + np.arange(1, problem.horizon + 1)]
    return float(np.nanmean(np.abs(model.refit(known).predict(table, origins)[..., 0] - truth))), validated


def measure() -> Iterator[Finding]:
    for name, table, problem in data_sets():
        table = table[problem.columns].asfreq("h")
        later, validated = 100 * (1 - np.divide(error(table, problem, -np.inf), error(table, problem, 0.999)))
        yield Finding(name, f"the response gains {validated:+.1f}% on validation, and the ridge {later:+.1f}% later")


if __name__ == "__main__":
    show(measure())
