"""Ablation of the special cases: by how much each lowers the MAE of the default combination.

python -m benchmarks.special_cases

Every data set ends before the test period of its public benchmark. Of the rows that are left, 70% train, 15% validate
and 15% are scored, from every origin. Each member is fitted once, and the variants reuse its backtest.

The rule, fixed before the first run: a special case stays if it gains `LEAST_GAIN` somewhere and nowhere loses more
than noise. One that only leaves members out gains time, so it stays if it nowhere loses more than noise. The limit on
the fits of slow models keeps large jobs feasible, so its cost is measured and not judged.
"""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.grids import grid
from benchmarks.harness import Finding, show
from benchmarks.public import COUNTRIES, table_of
from energynexus.catalogue.recipes import Recipe
from energynexus.data.options import InputOptions
from energynexus.evaluation.backtest.run import TEST, Backtest, backtest_fleet
from energynexus.evaluation.scores.metrics import geometric_mean
from energynexus.evaluation.scores.robustness import mean_absolute_error, scored_truth
from energynexus.execution.batch import JobBatch
from energynexus.execution.job import Job
from energynexus.workflows.planning.plan import Plan
from energynexus.workflows.planning.request import Request

# In percent of the MAE. Noise is larger where the networks are trained again, since their random draws then differ.
LEAST_GAIN, NOISE, NOISE_OF_RETRAINING = 0.5, 0.25, 0.5

CORE = ["seasonal_naive", "periodic_ridge", "attention_lstm", "encoder_decoder_lstm", "multivariate_lstm"]
CORE += ["boosted_trees"]
ENSEMBLE, MVAR, STANDALONE = ["ensemble_lstm"], ["ridge_mvar"], ["standalone_lstm"]
SLOW = ["nvar", "adaptive_nvar", "ssa"]
DISCOUNT = "energynexus.evaluation.backtest.blending.SELF_FLATTERY"
HAS_LOCAL_FORECAST = "energynexus.models.forecasters.shared.folding.is_long"


@dataclass(frozen=True)
class DataSet:
    name: str
    table: pd.DataFrame
    options: dict
    horizon: int = 24


def subset(table: pd.DataFrame, column: str, chosen: slice, start: str, end: str) -> pd.DataFrame:
    table = table[(table["timestamp"] >= start) & (table["timestamp"] < end)]
    return table[table[column].isin(table[column].unique()[chosen])]


def countries(chosen: slice, start: str = "2016", end: str = "2018") -> DataSet:
    return DataSet("countries", subset(table_of("entsoe_35_countries"), "country", chosen, start, end), COUNTRIES)


def buildings(chosen: slice, start: str = "2019", end: str = "2019-10") -> DataSet:
    """A missing reading is a zero in this file. Buildings that have any are left out."""
    table = subset(table_of("cambridge_electricity"), "building", slice(None), "2019", "2019-10")
    table = subset(table[table.groupby("building")["kwh"].transform("min") > 0], "building", chosen, start, end)
    options = {"target": "kwh", "id_column": "building", "future": ["temperature"], "holidays": "GB-ENG"}
    return DataSet("buildings", table, options)


def wind(chosen: slice) -> DataSet:
    options = {"target": "power", "id_column": "farm", "future": ["u10", "v10", "u100", "v100"]}
    return DataSet("wind", subset(table_of("gefcom2014_wind"), "farm", chosen, "2012", "2013"), options)


def m4(chosen: slice) -> DataSet:
    table = subset(table_of("m4_hourly"), "series", chosen, "2000", "2000-03-01")
    return DataSet("M4", table, {"target": "value", "id_column": "series"}, horizon=48)


def prices(market: str) -> DataSet:
    """The two years before the published forecasts begin."""
    table = table_of(f"prices_{market}")
    table = table[: table["dnn_ensemble"].first_valid_index()][-2 * 8760 :]
    return DataSet(f"prices {market}", table, {"target": "price", "future": ["exog1", "exog2"]})


def new_england() -> DataSet:
    table = table_of("isone_system").query("'2013-12-31 00:00Z' <= timestamp < '2015-12-31 00:00Z'")
    options = {"future": ["temperature", "dew_point"], "timezone": "America/New_York", "holidays": "US"}
    return DataSet("New England", table, {"target": "load"} | options)


def grid_series(name: str, target: str) -> DataSet:
    path, options = grid(name)
    return DataSet(f"{name} {target}", pd.read_csv(path)[: 2 * 8760], options | {"target": f"{target}_mw"})


class Backtests:
    """Combinations on one data set. A member is fitted when it is first needed."""

    def __init__(self, data: DataSet) -> None:
        self.plan = Plan(data.table, InputOptions.from_keywords(**data.options), Request(horizon=data.horizon))
        self.fits: dict[str, list[Backtest]] = {}

    def run(self, members: Sequence[str]) -> list[Job]:
        models = self.plan.suit(Recipe.read(None).build("combination", defaults=members))
        batch = JobBatch([Job(name, replace(one, calibrate=False), models) for name, one in self.plan.setups.items()])
        for key, fit in batch.fits.items():
            if key not in self.fits:
                self.fits[key] = backtest_fleet(fit.model, fit.setups)
            batch.finished[key] = self.fits[key]
        return list(batch.assemble())

    def mae(self, members: Sequence[str]) -> float:
        """The geometric mean over the series."""
        scored = ((job.results["combination"].forecasts[TEST], scored_truth(job.setup)) for job in self.run(members))
        return geometric_mean(np.concatenate([mean_absolute_error(*pair) for pair in scored]))

    def forget_networks(self) -> None:
        self.fits = {key: found for key, found in self.fits.items() if found[0].forecaster.family != "network"}


def gain(with_it: float, without: float) -> float:
    return 100 * (1 - with_it / without)


def on_a_long_fleet(data: DataSet) -> Iterator[tuple[str, float]]:
    backtests = Backtests(data)
    default = backtests.mae(CORE)
    with patch(DISCOUNT, 0.0):
        yield "discount", gain(default, backtests.mae(CORE))
    yield "no ensemble on long", gain(default, backtests.mae(CORE + ENSEMBLE))
    yield "no mvar", gain(default, backtests.mae(CORE + MVAR))
    yield "no spare", gain(default, backtests.mae(CORE + MVAR + ENSEMBLE))
    backtests.forget_networks()
    with patch(HAS_LOCAL_FORECAST, return_value=False):
        yield "local", gain(default, backtests.mae(CORE))


def on_a_short_fleet(data: DataSet) -> Iterator[tuple[str, float]]:
    backtests = Backtests(data)
    default = backtests.mae(CORE + ENSEMBLE)
    with patch(DISCOUNT, 0.0):
        yield "discount", gain(default, backtests.mae(CORE + ENSEMBLE))
    yield "ensemble on short", gain(default, backtests.mae(CORE))
    yield "no mvar", gain(default, backtests.mae(CORE + ENSEMBLE + MVAR))


def on_one_series(data: DataSet) -> Iterator[tuple[str, float]]:
    backtests, members = Backtests(data), CORE + ENSEMBLE + MVAR
    with_it, without = backtests.mae(members + SLOW + STANDALONE), backtests.mae(members + SLOW)
    if data.options["future"]:
        yield "standalone", gain(with_it, without)
        yield "slow", gain(backtests.mae(members + STANDALONE), with_it)
    else:
        yield "standalone only with inputs", gain(without, with_it)
