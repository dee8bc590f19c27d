"""The forecast that is fitted within each window."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from energynexus.baselines.local_forecast import LocalForecast
from energynexus.data.cleaning import Cleaner
from energynexus.data.problem import Problem
from energynexus.data.windows import Windows
from energynexus.features.lags.recent import RecentValues
from energynexus.features.patching import Patching

INDEX = pd.date_range("2023-06-05", periods=24 * 140, freq="h")
SHAPE = 10 + np.sin(2 * np.pi * INDEX.hour.to_numpy() / 24)
ORIGINS = np.arange(700, len(INDEX) - 25, 7)
AHEAD = ORIGINS[:, None] + np.arange(1, 25)


def forecast(table, origins=ORIGINS, holidays=None):
    problem = Problem(tuple(table), 24, holidays=holidays)
    windows = Windows(table, origins, problem, Cleaner.learn(table.to_numpy()))
    recent = RecentValues.read(windows, Patching(24, 14, 24, days_read=28))
    local = LocalForecast.fit(windows, recent)
    return recent.last_day(np.arange(1, 25)) + recent.unit * (local.usual + local.residual)


@pytest.mark.parametrize("persistence", [0.3, 0.95])
def test_it_comes_close_to_the_best_forecast_of_a_daily_shape_with_autoregressive_noise(persistence):
    noise = lfilter([0.1], [1, -persistence], np.random.default_rng(0).normal(size=len(INDEX)))
    truth = (SHAPE + noise)[AHEAD]
    best = SHAPE[AHEAD] + noise[ORIGINS, None] * persistence ** np.arange(1, 25)
    found = forecast(pd.DataFrame({"load": SHAPE + noise}, INDEX))[..., 0]
    ratios = np.abs(found - truth).mean(axis=0) / np.abs(best - truth).mean(axis=0)
    assert ratios.min() > 0.9 and ratios.max() < 1.25


def test_a_holiday_is_forecast_as_a_sunday():
    unity_day = INDEX.normalize() == "2023-10-03"
    load = SHAPE - 3 * ((INDEX.day_of_week == 6) | unity_day) + np.random.default_rng(0).normal(0, 0.05, len(INDEX))
    table, eve = pd.DataFrame({"load": load}, INDEX), [unity_day.argmax() - 1]
    assert np.abs(forecast(table, eve, "DE")[0, :, 0] - load[unity_day]).mean() < 0.5
    assert np.abs(forecast(table, eve)[0, :, 0] - load[unity_day]).mean() > 2.5


def test_targets_are_forecast_apart_in_any_unit_and_through_gaps():
    load = SHAPE + np.random.default_rng(0).normal(0, 0.1, len(INDEX))
    load[900:1000] = np.nan
    both = forecast(pd.DataFrame({"flat": 5.0, "load": 1e6 * load}, INDEX))
    np.testing.assert_allclose(both[..., 0], 5, atol=1e-3)
    np.testing.assert_allclose(both[..., 1] / 1e6, forecast(pd.DataFrame({"load": load}, INDEX))[..., 0], atol=0.01)
    assert np.abs(both[..., 1] / 1e6 - SHAPE[AHEAD]).mean() < 0.1
