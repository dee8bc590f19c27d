from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from energynexus import InputError
from energynexus.data.calendar import Calendar, Seasons, extend_index
from energynexus.data.cleaning import Cleaner
from energynexus.data.problem import Problem
from energynexus.data.series import SeriesData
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


@pytest.mark.parametrize(
    ("step", "seasons"),
    [("B", Seasons(1, 5)), ("MS", Seasons(1, 1, 12)), ("ME", Seasons(1, 1, 12)), ("QS", Seasons(1, 1, 4))],
)
def test_coarse_seasons_hold_on_any_slice_and_its_extension(step, seasons):
    index = pd.date_range("2020-01-01", periods=40, freq=step, tz="Europe/Berlin")
    for start in range(14):
        for length in (2, 3, 7, 20):
            longer = extend_index(part := index[start : start + length], 1)
            assert Seasons.of(part) == Seasons.of(longer) == seasons
            assert longer[-1] == index[start + length]
    without_freq = pd.DatetimeIndex(list(index[:30]))
    assert Seasons.of(without_freq) == seasons and extend_index(without_freq, 10).equals(index)


def test_four_weeks_are_no_month_and_five_days_in_a_row_no_working_week():
    assert Seasons.of(pd.date_range("2024-01-01", periods=20, freq="28D")) == Seasons(1, 1)
    assert Seasons.of(pd.DatetimeIndex(list(pd.date_range("2024-01-01", periods=5)))) == Seasons(1, 7)


def test_a_format_1_cleaner_keeps_months_without_a_season():
    table = pd.DataFrame({"y": np.arange(30.0)}, pd.date_range("2020-01-01", periods=30, freq="MS"))
    cleaner = Cleaner.learn(table.to_numpy())
    found = [Windows(table, [], Problem(("y",), 1), one) for one in (cleaner, replace(cleaner, yearly_season=False))]
    assert [windows.seasons.shortest for windows in found] == [12, 1]


@pytest.mark.parametrize("change", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("step", ["h", "15min"])
def test_lags_by_the_clock_keep_the_local_time_and_never_pass_the_origin(change, step):
    index = pd.date_range(end=pd.Timestamp(change) + pd.Timedelta(days=3), periods=2000, freq=step, tz="Europe/Berlin")
    table = pd.DataFrame({"time": index.hour + index.minute / 60}, index)
    origins = np.arange(1000, 2000)
    windows = Windows(table, origins, Problem(("time",), 5), Cleaner.learn(table.to_numpy())).following("clock")
    assert (windows.rows_back(np.arange(300)) <= origins[:, None]).all()
    ordinary = index.hour[origins] != 2
    for found in (windows.lagged(7 * windows.seasons.day, 0), windows.usual(0, 0)[:, 0], windows.typical(0, 0)):
        np.testing.assert_allclose(found[ordinary], table["time"].iloc[origins][ordinary])


@pytest.mark.parametrize("share", [0.03, 0.002])
def test_spikes_and_negative_prices_are_real_but_a_loggers_codes_are_not(share):
    generator = np.random.default_rng(0)
    prices = 45 + 8 * generator.normal(size=(6000, 1))
    for start in generator.choice(3990, int(share * 2000), replace=False):
        prices[start : start + 2, 0] += generator.uniform(80, 200, 2)
    cleaner = Cleaner.learn(prices[:4000])
    prices[4500], prices[4600:4604], prices[4700:4703] = 1200, -90, 500
    prices[5000], prices[5200], prices[5400:5420] = 9_999_999, -9999, -99
    assert np.flatnonzero(cleaner.impossible(prices)).tolist() == [5000, 5200, *range(5407, 5420)]
    np.testing.assert_array_equal(cleaner.impossible(prices[:5410]), cleaner.impossible(prices)[:5410])


def test_faults_in_training_do_not_make_a_loads_tails_heavy():
    values = VALUES[:, :1].copy()
    values[[50, 300, 600]] = 4 * values.max()
    assert np.flatnonzero(Cleaner.learn(values).impossible(values)).tolist() == [50, 300, 600]


def test_windows_that_are_in_use_together_each_read_their_own_columns_cleaner_and_table():
    table, problem = GRID.copy(), Problem(("demand_mw",), 3)
    table.loc[table.index[400], "demand_mw"] = spike = 5 * table["demand_mw"].max()
    series, strict = SeriesData(table), Cleaner.learn(VALUES[:, :1])
    lenient = replace(strict, leniency=100.0)
    cases = [(problem, strict), (problem, lenient), (Problem(("wind_mw",), 3), lenient)]
    repaired, kept, wind = fleet = [Windows(series, [400], *case) for case in cases]
    assert [one.observed([0]).item() for one in fleet] == [False, True, True]
    assert repaired.past(1).item() < kept.past(1).item() == spike and wind.past(1).item() == VALUES[400, 2]

    before = Windows(table, [400], problem, strict)
    table.loc[table.index[400], "demand_mw"] = VALUES[400, 0]
    assert Windows(table, [400], problem, strict).past(1).item() == VALUES[400, 0] != before.past(1).item()
