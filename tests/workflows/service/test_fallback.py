"""The fallback repeats the right readings, and its bands hold."""

import numpy as np
import pandas as pd
import pytest

from energynexus.data.problem import Problem
from energynexus.evaluation.calibration.bands import Bands
from energynexus.workflows.run.fallback import fallback_forecast
from tests.workflows.service.jobs import grid


@pytest.mark.parametrize("late", [0, 200])
def test_the_bands_of_a_random_walk_have_their_width_however_late_the_readings(late):
    index, widths = pd.date_range("2023-01-01", periods=2400, freq="h"), []
    for seed in range(30):
        walk = pd.Series(1000 + np.random.default_rng(seed).normal(size=len(index)).cumsum(), index, name="y")
        rows = fallback_forecast(walk[: len(index) - late].reindex(index), Problem(("y",), 24), Bands())
        # Each forecast is an earlier reading, and the error's variance is the number of rows since that.
        lags = len(index) + np.arange(24) - pd.Index(walk).get_indexer(rows["forecast"])
        widths.append((rows["upper_80"] - rows["forecast"]) / np.sqrt(lags))
    assert np.mean(widths) == pytest.approx(1.2816, rel=0.12)


def test_it_follows_the_clock_and_passes_over_a_dead_meter():
    readings = grid()["demand_mw"][:"2023-03-29 10:00"].copy()
    readings["2023-03-22":] = 0.0
    problem = Problem(("demand_mw",), 39, tomorrow=True, capacity=(5000.0,))
    rows = fallback_forecast(readings, problem, Bands())
    assert rows["timestamp"].tolist() == grid().loc["2023-03-30"].index.tolist() and rows["step"][0] == 14
    np.testing.assert_allclose(rows["forecast"], grid().loc["2023-03-16", "demand_mw"].clip(upper=5000))


def test_it_repeats_the_share_of_a_column_of_capacity():
    shares = grid()["demand_mw"][:"2023-03-11"] / 7000
    available = pd.Series(100.0, shares.index)
    available["2023-03-10 11:00":], available["2023-03-11 12:00":] = 250.0, 0.0
    readings = (shares * available)[:"2023-03-10 10:00"].rename("y")
    problem = Problem(("y",), 39, future=("available",), tomorrow=True, capacity=("available",))
    rows = fallback_forecast(readings, problem, Bands(), available[:"2023-03-11 12:00"])
    np.testing.assert_allclose(rows["forecast"], shares["2023-03-04"].to_numpy() * available["2023-03-11"])
    assert (rows["upper_95"].to_numpy() <= available["2023-03-11"]).all()
    unscaled = fallback_forecast(readings, problem, Bands())
    np.testing.assert_allclose(
        *((one["forecast"] - one["lower_80"])[:12] * n for one, n in [(rows, 1), (unscaled, 2.5)])
    )


def test_months_repeat_the_year():
    months = pd.date_range("2018-01-01", periods=60, freq="MS")
    readings = pd.Series(100 + 30 * np.sin(months.month) + np.random.default_rng(0).normal(size=60), months, name="y")
    rows = fallback_forecast(readings, Problem(("y",), 3), Bands())
    np.testing.assert_allclose(rows["forecast"], readings[48:51])
    assert (rows["upper_95"] - rows["forecast"]).between(2, 5).all()
