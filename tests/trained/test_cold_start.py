"""How much weight a new series gives its Gaussian process."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from energynexus.baselines.combination import Combination
from energynexus.contracts.forecaster import Forecaster
from energynexus.data.problem import Problem
from energynexus.data.series import SeriesData
from energynexus.trained.cold_start import PROCESS, ColdStart

HOURS = pd.date_range("2023-01-02", periods=28 * 24, freq="h")
CYCLE = 100 + 30 * np.sin(2 * np.pi * HOURS.hour.to_numpy() / 24) * (HOURS.day_of_week < 5)


@dataclass(eq=False, repr=False)
class LastValue(Forecaster):
    """Takes the place of a fleet's models. It adds the change of any future inputs to the last value."""

    def history_needed(self, seasons):
        return 1

    def _fit(self, train, validation):
        pass

    def _predict(self, windows):
        change = (windows.ahead() - windows.known([0])).sum(axis=2, keepdims=True)
        return windows.lagged([0], slice(len(windows.problem.targets))) + change


def process_shares(table, cold_start=None, horizon=24, future=()):
    problem = Problem(tuple(table.columns.drop(list(future))), horizon, future=future)
    shared = LastValue().fit(table, problem, len(table) - 2 * horizon)
    blend = Combination({}).join({"shared": shared}, np.ones((1, horizon, len(problem.targets))))
    fitted = (cold_start or ColdStart()).fit(blend, SeriesData(table), len(table) - 1)
    assert list(blend.parts_) == ["shared"]
    shares = dict(zip(fitted.parts_, fitted.weights_.mean(axis=1), strict=True))
    return shares.get(PROCESS, np.zeros(len(problem.targets)))


def noise(seed):
    return np.random.default_rng(seed).normal(size=len(HOURS))


def wind(seed):
    return 50 + lfilter([1], [1, -0.98], noise(seed))


@pytest.mark.parametrize("seed", range(3))
def test_a_load_gives_the_process_most_of_the_weight_and_wind_little(seed):
    load, farm = process_shares(pd.DataFrame({"load": CYCLE + noise(9), "wind": wind(seed)}, HOURS))
    assert load > 0.9 and farm < 0.02


def test_a_noisy_wind_farm_gets_no_process_though_that_beats_its_last_value():
    farm = 50 + lfilter([1], [1, -0.9], noise(0)) + noise(1)
    assert process_shares(pd.DataFrame({"wind": farm}, HOURS)) == 0


@pytest.mark.parametrize("seed", range(3))
def test_a_price_gives_it_under_half_even_where_the_shared_parts_are_far_worse(seed):
    """Its cycle is a load's, and lasting noise and spikes leave about half of persistence's error, as in real ones."""
    spikes = 60 * np.random.default_rng(seed).exponential(size=len(HOURS)) * (noise(seed + 3) > 2)
    price = CYCLE + 6 * lfilter([1], [1, -0.8], noise(seed)) + spikes
    assert 0.05 < process_shares(pd.DataFrame({"price": price}, HOURS)) < 0.45


def test_a_fixed_share_holds_even_for_wind():
    assert process_shares(pd.DataFrame({"wind": wind(0)}, HOURS), ColdStart(fixed_shares=(0.5, 0.15))) > 0.35


def test_a_load_that_the_shared_parts_forecast_better_stays_with_them():
    driver = CYCLE + wind(0)
    table = pd.DataFrame({"load": driver + 0.1 * noise(1), "driver": driver}, HOURS)
    assert process_shares(table, future=("driver",)) < 0.03


def test_without_days_to_validate_on_the_shared_parts_forecast_alone():
    table = pd.DataFrame({"load": CYCLE + noise(0)}, HOURS)
    assert process_shares(table[: 10 * 24], horizon=72) == 0
    table.iloc[10 * 24 :] = np.nan
    assert process_shares(table) == 0


def test_a_constant_target_gives_it_none():
    load, idle = process_shares(pd.DataFrame({"load": CYCLE + noise(0), "idle": 7.0}, HOURS))
    assert load > 0.85 and idle < 0.01
