import numpy as np

from energynexus.baselines.periodic_ridge.forecaster import PeriodicRidge
from energynexus.data.cleaning import Cleaner
from energynexus.data.holidays import Holidays
from energynexus.data.problem import Problem
from energynexus.data.series import SeriesData
from energynexus.data.windows import Examples
from energynexus.datasets import simulate_grid
from energynexus.models.forecasters import linear_path

TABLE, PROBLEM = simulate_grid(40)[["demand_mw"]], Problem(("demand_mw",), 24)


def examples(table=TABLE, holidays=None):
    series, cleaner = SeriesData(table, holidays=holidays), Cleaner.learn(TABLE.to_numpy())
    train = Examples(series.until(700), np.arange(100, 676), PROBLEM, cleaner)
    return train, Examples(series, np.arange(699, 936), PROBLEM, cleaner)


def test_equal_data_share_the_work_and_other_data_do_not():
    first, second = (linear_path.fitted(*examples(TABLE.copy())) for _ in range(2))
    shared = linear_path.held_out(first, examples()[0])
    assert first is not second and linear_path.held_out(second, examples()[0]) is shared
    changed = TABLE.copy()
    changed.iloc[300] *= 1.1
    for other in (examples(changed), examples(holidays=Holidays.of("DE-BY", 2023, 2023))):
        found = linear_path.held_out(linear_path.fitted(*other), other[0])
        np.testing.assert_allclose(found, PeriodicRidge().fit_examples(*other).held_out(other[0]))
        assert not np.allclose(found, shared)


def test_one_networks_refit_leaves_anothers_ridge_alone():
    train, validation = examples()
    first, second = linear_path.fitted(train, validation), linear_path.fitted(train, validation)
    before = second.predict_windows(validation)
    later = linear_path.refitted(first, validation.at(np.arange(100, 936))).predict_windows(validation)
    assert not np.allclose(later, before)
    first.refit_examples(validation)
    np.testing.assert_array_equal(linear_path.fitted(train, validation).predict_windows(validation), before)
