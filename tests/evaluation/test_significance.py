"""Size and power on the simulated errors of benchmarks/verdict.py, with fewer trials."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.verdict import MOST_FALSE_ALARMS, TIES, DriftingLoss, OneSeries, rejections
from energynexus.evaluation.scores.significance import LogRatioTest, diebold_mariano, holm


def paired_t_test(first, second, _):
    return stats.ttest_rel(first, second).pvalue


@pytest.mark.parametrize("tie", TIES)
def test_equal_models_raise_few_false_alarms_from_100_origins_on(tie):
    allowed = stats.binom.ppf(0.95, 300, MOST_FALSE_ALARMS) / 300
    assert max(rejections(TIES[tie](origins), trials=300) for origins in (100, 300)) < allowed


def test_a_test_that_ignores_persistence_fails_the_same_simulation():
    assert rejections(OneSeries(300, 0.98), trials=100, test=paired_t_test) > 0.5


@pytest.mark.parametrize(
    ("process", "gain", "power"),
    [
        (DriftingLoss(91, 0), 0.14, 0.97),
        (DriftingLoss(91, 0.5), 0.14, 0.7),
        (OneSeries(2000, 0.98, horizon=24), 0.5, 0.85),
    ],
    ids=str,
)
def test_a_real_gain_is_found(process, gain, power):
    assert rejections(process, gain, trials=200) > power


def test_winning_most_days_and_losing_a_few_badly_is_a_tie_in_the_mean():
    generator = np.random.default_rng(0)
    pairs = (
        (np.where(generator.random(500) < 0.05, 6.7, 0.7) * generator.normal(1, 0.05, 500), np.ones(500))
        for _ in range(300)
    )
    assert np.mean([diebold_mariano(*pair) < 0.05 for pair in pairs]) < 0.1


def test_one_bad_fortnight_of_the_worse_model_does_not_hide_that_it_is_worse():
    generator, process = np.random.default_rng(0), OneSeries(1300, 0.5, horizon=24)
    good, bad = (size * process.losses(generator) for size in (1, 4))
    bad[-330:] *= 4
    assert diebold_mariano(good, bad, 24) < 0.05 < paired_t_test(good[::325], bad[::325], 1)


def test_the_interval_excludes_zero_exactly_where_the_p_value_is_small():
    generator, excluded = np.random.default_rng(0), 0
    for mean in np.linspace(-0.4, 0.4, 200):
        sample = mean + np.log(DriftingLoss(100, 0.9).losses(generator))
        test = LogRatioTest(sample, sample)
        low, high = test.interval()
        assert low < sample.mean() < high and (low * high > 0) == (test.p_value() < 0.05)
        excluded += low * high > 0
    assert 50 < excluded < 150


def test_equal_constant_and_too_few_losses():
    some = np.random.default_rng(0).exponential(size=200)
    assert diebold_mariano(some, some, 24) == pytest.approx(1)
    assert diebold_mariano(np.ones(200), np.zeros(200), 24) < 1e-9
    assert np.isnan(diebold_mariano(np.ones(30), np.zeros(30), 24))
    assert np.isnan(diebold_mariano(np.full(30, np.nan), np.zeros(30)))


def test_holm_steps_down_keeps_the_order_and_skips_what_was_not_tested():
    given = np.array([0.04, np.nan, 0.01, 0.03, 0.6, 0.005])
    np.testing.assert_allclose(holm(given), [0.09, np.nan, 0.04, 0.09, 0.6, 0.025])
    assert given[0] == 0.04
    np.testing.assert_array_equal(holm(np.array([0.7, 0.6])), [1, 1])
    np.testing.assert_array_equal(holm(np.array([np.nan])), [np.nan])
    assert holm(np.array([])).shape == (0,)
