import numpy as np
import pandas as pd
import pytest

from energynexus.data.problem import Problem
from energynexus.data.statistics import TrainingStatistics
from energynexus.datasets import simulate_grid

DAY, WEEK = 24, 168
PROBLEM = Problem(("demand_mw", "solar_mw"), DAY, future=("temperature_c",))
GRID = simulate_grid(70)[PROBLEM.columns]
WITH_GAPS = GRID.mask(np.random.default_rng(0).random(GRID.shape) < 0.15)


def test_the_ranges_of_a_table_with_gaps_are_those_of_pandas():
    known, days = TrainingStatistics.learn(WITH_GAPS, PROBLEM), WITH_GAPS.rolling(DAY, 18).mean()
    np.testing.assert_allclose([known.low, known.high], WITH_GAPS.quantile([0.02, 0.995]))
    np.testing.assert_allclose(known.lowest, WITH_GAPS[:-WEEK].min())
    np.testing.assert_allclose([known.lowest_day, known.highest_day], days[:-WEEK].quantile([0.002, 0.998]))
    ratios = (days / days.shift(WEEK)).where(lambda ratio: ratio > 0)
    np.testing.assert_allclose(known.weekly_change, np.log(ratios).abs().median())
    assert known.may_fade[:2].tolist() == [True, False]


def test_an_input_that_moves_only_in_the_last_week_has_the_range_of_all_rows():
    first_weeks = pd.Series(np.arange(len(GRID)) < len(GRID) - WEEK, GRID.index)
    table = WITH_GAPS.assign(temperature_c=WITH_GAPS["temperature_c"] * 0 + np.where(first_weeks, 0.1, 5.0))
    known = TrainingStatistics.learn(table, PROBLEM)
    assert (known.lowest_day[2], known.highest_day[2]) == pytest.approx((0.1, 5.0))


@pytest.mark.filterwarnings("error")
def test_an_empty_column_has_no_range():
    known = TrainingStatistics.learn(GRID.assign(temperature_c=np.nan), PROBLEM)
    assert np.isnan([known.low[2], known.lowest_day[2]]).all() and known.weekly_change[2] == np.inf
