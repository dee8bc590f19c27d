import numpy as np
import pytest
from scipy import stats
from sklearn import metrics as reference

from energynexus.contracts.prediction import KNOTS
from energynexus.evaluation.calibration.bands import Fan
from energynexus.evaluation.scores import metrics


def test_point_scores_match_scikit_learn_and_skip_gaps():
    generator = np.random.default_rng(0)
    actual = generator.uniform(5, 9, (50, 4, 2))
    actual[::7, 1], actual[1, 0, 1] = np.nan, 0
    forecast = np.nan_to_num(actual) + generator.normal(size=actual.shape)
    scores = metrics.point_scores(actual, forecast, np.array([2.0, 0.0]), axis=(0, 1))
    seen = np.isfinite(actual[..., 0])
    truth, guess = actual[seen, 0], forecast[seen, 0]
    assert {name: values[0] for name, values in scores.items()} == pytest.approx(
        {
            "mae": reference.mean_absolute_error(truth, guess),
            "rmse": reference.root_mean_squared_error(truth, guess),
            "mase": reference.mean_absolute_error(truth, guess) / 2,
            "r2": reference.r2_score(truth, guess),
            "bias": np.mean(guess - truth),
            "mape": 100 * reference.mean_absolute_percentage_error(truth, guess),
        }
    )
    assert np.isnan(scores["mape"][1]) and np.isnan(scores["mase"][1])


def test_the_interval_score_is_the_sum_of_two_pinball_losses():
    actual = np.random.default_rng(0).normal(size=400)
    lower, upper = np.full(400, -1.0), np.full(400, 0.5)
    scores = metrics.interval_scores(actual, lower, upper, 80, actual > 0, axis=0)
    pinball = reference.mean_pinball_loss(actual, lower, alpha=0.1) + reference.mean_pinball_loss(
        actual, upper, alpha=0.9
    )
    assert scores["interval_score_80"] == pytest.approx(10 * pinball)
    assert scores["active_coverage_80"] == pytest.approx(100 * np.mean(actual[actual > 0] <= 0.5))


def test_the_interval_over_folds_is_students():
    scores = np.array([3.0, 5.0, 4.0, 8.0, 6.0])
    assert metrics.mean_with_interval(scores)[1:] == pytest.approx(
        tuple(stats.ttest_1samp(scores, 0).confidence_interval())
    )


@pytest.mark.parametrize("deviation", [0.5, 30.0])
def test_crps_matches_the_closed_form_for_a_normal_distribution(deviation):
    actual = np.random.default_rng(0).normal(7, deviation, (4000, 1, 1))
    centre, unlimited = np.full_like(actual, 7), np.full_like(actual, np.inf)
    fan = Fan(centre, centre[..., None] + deviation * stats.norm.ppf(KNOTS), -unlimited, unlimited, KNOTS)
    z = (actual - 7) / deviation
    exact = deviation * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    assert metrics.crps(actual, fan).mean() == pytest.approx(exact.mean(), rel=0.003)


def test_the_interval_of_two_folds_errors_is_not_negative():
    assert metrics.mean_with_interval(np.array([10.0, 30.0]))[1] == 0
