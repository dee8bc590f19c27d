import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats
from scipy.signal import lfilter

from energynexus.evaluation.scores.significance import diebold_mariano, holm

WARM_UP = 300


def losses(generator, origins, horizon, memory, noise=0.0):
    """Mean absolute errors over a horizon, where the errors have the autocorrelation `memory` under white `noise`."""
    errors = lfilter([1], [1, -memory], generator.normal(size=WARM_UP + origins + horizon - 1))[WARM_UP:]
    errors += noise / np.sqrt(1 - memory**2) * generator.normal(size=len(errors))
    return sliding_window_view(np.abs(errors), horizon).mean(axis=1)


def alarms(origins, horizon, *process, worse=1.0, trials=1000, test=diebold_mariano):
    generator = np.random.default_rng(0)
    pairs = ([size * losses(generator, origins, horizon, *process) for size in (1, worse)] for _ in range(trials))
    return np.mean([test(*pair, horizon) < 0.05 for pair in pairs])


@pytest.mark.parametrize(
    "case",
    [
        (2000, 24, 0.0),
        (2000, 24, 0.9),
        (2000, 24, 0.98),
        (2000, 1, 0.98),
        (2000, 1, 0.98, 1.0),
        (600, 24, 0.98),
        (300, 24, 0.0),
        (60, 1, 0.0),
    ],
    ids=str,
)
def test_equal_models_raise_about_five_percent_false_alarms(case):
    assert 0.03 < alarms(*case) < 0.08


def test_a_test_that_ignores_persistence_fails_the_same_simulation():
    assert alarms(2000, 1, 0.98, trials=100, test=lambda first, second, _: stats.ttest_rel(first, second).pvalue) > 0.5


def test_independent_errors_lose_little_power_against_the_paired_t_test():
    best = alarms(365, 1, 0.0, worse=1.15, trials=300, test=lambda first, second, _: stats.ttest_rel(first, second)[1])
    assert alarms(365, 1, 0.0, worse=1.15, trials=300) > best - 0.06 > 0.5


def test_a_real_difference_is_found_in_persistent_errors():
    assert alarms(2000, 24, 0.98, worse=2, trials=100) > 0.8


def test_one_bad_fortnight_of_the_worse_model_does_not_hide_that_it_is_worse():
    generator = np.random.default_rng(0)
    good, bad = losses(generator, 1300, 24, 0.5), 4 * losses(generator, 1300, 24, 0.5)
    bad[-330:] *= 4
    assert diebold_mariano(good, bad, 24) < 0.02 and stats.ttest_rel(good[::325], bad[::325]).pvalue > 0.05


def test_equal_constant_and_too_few_losses():
    some = losses(np.random.default_rng(0), 200, 24, 0)
    assert diebold_mariano(some, some, 24) == 1
    assert diebold_mariano(np.ones(200), np.zeros(200), 24) == 0
    assert np.isnan(diebold_mariano(np.ones(30), np.zeros(30), 24))


def test_holm_steps_down_keeps_the_order_and_skips_what_was_not_tested():
    given = np.array([0.04, np.nan, 0.01, 0.03, 0.6, 0.005])
    np.testing.assert_allclose(holm(given), [0.09, np.nan, 0.04, 0.09, 0.6, 0.025])
    assert given[0] == 0.04
    np.testing.assert_array_equal(holm(np.array([0.7, 0.6])), [1, 1])
    np.testing.assert_array_equal(holm(np.array([np.nan])), [np.nan])
    assert holm(np.array([])).shape == (0,)
