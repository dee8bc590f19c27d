import numpy as np
import pandas as pd
import pytest

from energynexus import InputError
from energynexus.data.calendar import Calendar, Seasons, extend_index
from energynexus.data.cleaning import Cleaner
from energynexus.data.problem import Problem
from energynexus.data.windows import Windows
from energynexus.datasets import simulate_grid

GRID = simulate_grid(30)
VALUES = GRID[["demand_mw", "solar_mw", "wind_mw"]].to_numpy()


def test_windows_end_at_the_origin_and_refuse_to_look_past_it():
    problem = Problem(("demand_mw",), 3, future=("temperature_c",))
    windows = Windows(GRID, [400], problem, Cleaner.learn(GRID[problem.columns].to_numpy()))
    np.testing.assert_array_equal(windows.past(4, 0)[0], GRID["demand_mw"][397:401])
    np.testing.assert_array_equal(windows.ahead()[0, :, 0], GRID["temperature_c"][401:404])
    same_hour = GRID["demand_mw"].to_numpy()[400::-24]
    np.testing.assert_allclose(
        windows.usual(0, 0)[0], [same_hour[:7].mean(), same_hour[:14].min(), same_hour[:14].max()]
    )
    with pytest.raises(ValueError, match="after the origin"):
        windows.lagged([-1])


def test_isolated_readings_are_impossible_but_a_new_level_is_accepted():
    cleaner, values = Cleaner.learn(VALUES), VALUES.copy()
    assert not cleaner.impossible(values).any()
    values[100, 0], values[200, 2] = 14, 1e6
    values[500:, 0] *= 3
    values[300:330, 2] = -9999
    demand, solar, wind = (np.flatnonzero(column).tolist() for column in cleaner.impossible(values).T)
    assert demand[0] == 100 and set(demand[1:]) <= set(range(500, 510))
    assert (solar, wind) == ([], [200, *range(300, 330)])


@pytest.mark.parametrize("seed", range(5))
def test_cleaning_a_row_depends_on_no_later_row(seed):
    generator, cleaner = np.random.default_rng(seed), Cleaner.learn(VALUES)
    values = np.where(generator.random(VALUES.shape) < 0.3, generator.choice([np.nan, 1e6], VALUES.shape), VALUES)
    whole = cleaner.fill(cleaner.trusted(values), 24)
    assert np.isfinite(whole).all()
    for end in generator.integers(1, len(values), 5):
        np.testing.assert_array_equal(cleaner.fill(cleaner.trusted(values[:end]), 24), whole[:end])


def test_the_calendar_is_local_and_knows_bridge_days():
    index = pd.date_range("2024-05-07 22:00", periods=96, freq="h", tz="UTC").tz_convert("Europe/Berlin")
    calendar = Calendar(index, "DE")  # Ascension Day was Thursday 9 May.
    assert set(index[calendar.holiday()].day) == {9} and calendar.holiday().sum() == 24
    assert set(index[calendar.bridge_day].day) == {10}
    np.testing.assert_array_equal(calendar.slot, index.hour)
    with pytest.raises(InputError, match=r"Subdivisions of GB: .*ENG"):
        Calendar(index, "GB-XX")


def test_steps_continue_across_a_clock_change():
    hours, days = (pd.date_range(end="2024-03-31", periods=9, freq=step, tz="Europe/Berlin") for step in "hD")
    assert list(extend_index(hours, 3)[-3:].hour) == [1, 3, 4]
    assert extend_index(days, 1)[-1].isoformat() == "2024-04-01T00:00:00+02:00"
    assert (Seasons.of(hours), Seasons.of(days)) == (Seasons(24, 168), Seasons(1, 7))
