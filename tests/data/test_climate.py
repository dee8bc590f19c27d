import numpy as np
import pandas as pd

from energynexus.data.cleaning import Cleaner
from energynexus.data.climate import Climate, EarlierYears, time_of_year
from energynexus.data.problem import Problem
from energynexus.data.series import SeriesData
from energynexus.data.windows import Windows


def test_normals_are_the_means_of_the_same_hour_within_a_week_in_all_years():
    index = pd.date_range("2021", "2023-12-31 23:00", freq="h", tz="UTC").tz_convert("Europe/Berlin")
    table = pd.DataFrame({"t": np.random.default_rng(0).normal(size=len(index))}, index)
    table.iloc[::7] = np.nan
    wanted, utc = pd.DatetimeIndex(["2025-03-30 12:00"], tz="UTC"), table.tz_convert("UTC")
    days = pd.concat([utc[f"{year}-03-23" : f"{year}-04-06"] for year in (2021, 2022, 2023)])
    years, place = EarlierYears(table, 24), time_of_year(wanted.tz_convert("Europe/Berlin"), 24)
    np.testing.assert_allclose(years.means()[place][0], days.at_time("12:00").mean())
    assert years.years()[place].item() == 3


def test_beyond_the_known_steps_the_last_departure_fades_into_the_normals():
    index, problem = pd.date_range("2024-05-01", periods=200, freq="h"), Problem(("y",), 60, future=("t",), known_for=5)
    table = pd.DataFrame({"y": 1.0, "t": np.arange(200.0)}, index)
    climate = Climate(np.full((365, 24, 1), 10.0), np.full((24, 1), -np.inf), np.full((24, 1), np.inf))
    windows = Windows(SeriesData(table, climate=climate), [20, 30], problem, Cleaner.learn(table.to_numpy()))
    for origin, ahead in zip((20, 30), windows.ahead()[..., 0], strict=True):
        np.testing.assert_allclose(ahead[:5], origin + np.arange(1, 6))
        np.testing.assert_allclose(ahead[5:], 10 + (origin + 5 - 10) * np.exp(-np.arange(1, 56) / 48))


def test_shifted_scenarios_of_a_pure_seasonal_cycle_all_equal_the_day_itself():
    index = pd.date_range("2021", "2022-12-31")
    table = pd.DataFrame({"t": 10 + 8 * np.sin(2 * np.pi * np.arange(len(index)) / 365)}, index)
    scenarios = EarlierYears(table, 1).adjusted_scenarios(3)
    assert len(scenarios) == 2 * 35
    np.testing.assert_allclose(scenarios, table["t"].iloc[3])
