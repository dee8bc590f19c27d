"""The sun's path, learned from the simulated grid, whose latitude and noon are known."""

import numpy as np
import pytest

from energynexus.baselines.boosted_trees.forecaster import BoostedTrees
from energynexus.baselines.periodic_ridge.forecaster import PeriodicRidge
from energynexus.data.cleaning import Cleaner
from energynexus.data.problem import Problem
from energynexus.data.windows import Examples
from energynexus.datasets import simulate_grid
from energynexus.features.weather.clear_sky import SunPath

GRID = simulate_grid(365, forecasts=True)
FORECASTS = ("temperature_forecast_c", "cloud_forecast", "wind_forecast_ms")


def examples(table, target):
    return Examples(table, [], Problem((target,), 24), Cleaner.learn(table[[target]].to_numpy()))


def test_half_a_year_gives_the_clear_sky_of_the_other_half():
    path = SunPath.learn([examples(GRID[:"2023-06"], "solar_mw")], 0)
    clear = (GRID["solar_mw"] / (4000 * (1 - 0.8 * GRID["cloud_cover"]))).to_numpy()
    errors = (path(examples(GRID, "solar_mw").calendar)[: len(GRID)] - clear)[GRID.index.month > 6]
    assert np.abs(errors).mean() < 0.02


@pytest.mark.parametrize("target", ["demand_mw", "wind_mw", "shop"])
def test_other_targets_have_no_clear_sky(target):
    is_open = GRID.index.hour.isin(range(8, 20)) & (GRID.index.day_of_week < 5)
    assert SunPath.learn([examples(GRID.assign(shop=GRID["demand_mw"] * is_open), target)], 0) is None


def test_a_fleet_has_one_path_unless_its_plants_lie_far_apart():
    alone = SunPath.learn([examples(GRID, "solar_mw")], 0)
    near, far = ([examples(GRID, "solar_mw"), examples(0.01 * GRID.shift(hours), "solar_mw")] for hours in (0, 6))
    np.testing.assert_allclose(SunPath.learn(near, 0).weights, alone.weights, atol=0.02)
    assert SunPath.learn(far, 0) is None


def test_trees_follow_the_sun_from_cloud_alone_into_a_season_that_they_never_saw():
    history, later = GRID[:"2023-03"], GRID["2023-04":"2023-05"]
    model = BoostedTrees().fit(history, Problem(("solar_mw",), 24, future=("cloud_cover",), inputs_only=True), 1800)
    forecasts = model.refit(history).predict(GRID, len(history) - 1 + np.arange(0, len(later) - 24, 24)).ravel()
    truth = later["solar_mw"].to_numpy()[: len(forecasts)]
    assert np.abs(forecasts - truth).mean() < 0.3 * truth.mean()  # Without the clear sky, it is about 0.4.


def test_the_ridge_beats_the_naive_forecast_of_solar_in_a_season_that_it_never_saw():
    history, solar = GRID[:"2023-11-06"], GRID["solar_mw"].to_numpy()
    model = PeriodicRidge().fit(history, Problem(("solar_mw",), 24, future=FORECASTS), 6132).refit(history)
    origins = np.arange(len(history) - 1, len(GRID) - 24, 5)
    rows = origins[:, None] + np.arange(1, 25)
    error, naive = (
        np.abs(forecast - solar[rows]).mean() for forecast in (model.predict(GRID, origins)[..., 0], solar[rows - 24])
    )
    assert error < 0.65 * naive  # Without the clear sky, it is about 0.8.
