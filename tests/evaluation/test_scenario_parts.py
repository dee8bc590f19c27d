"""The parts of a scenario, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from energynexus.contracts.prediction import KNOTS
from energynexus.errors import InputError
from energynexus.evaluation.calibration.bands import Fan
from energynexus.evaluation.scenarios.copula import GaussianCopula
from energynexus.evaluation.scenarios.error_sample import ErrorSample, epoch_seconds
from energynexus.evaluation.scenarios.margins import Margins
from energynexus.evaluation.scenarios.periods import PeriodStatistic
from energynexus.evaluation.sums.hierarchy import Hierarchy
from energynexus.evaluation.sums.members import MemberForecast

DAYS = pd.date_range("2000", periods=3000, freq="D")


def sample_of(errors, origins=DAYS):
    codes = np.round(16 * np.arcsinh(4 * errors)).astype(np.int8)
    return ErrorSample(epoch_seconds(origins), codes, np.ones(errors.shape[2]), len(errors))


def test_the_copula_has_the_errors_correlations_over_steps_targets_and_series():
    steps = 0.8 ** np.abs(np.subtract.outer(range(4), range(4)))
    expected = np.kron(np.kron([[1, 0.6], [0.6, 1]], steps), [[1, -0.4], [-0.4, 1]])
    errors = np.random.default_rng(0).multivariate_normal(np.zeros(16), expected, len(DAYS)).reshape(-1, 2, 4, 2)
    copula = GaussianCopula(4000, seed=0)
    # Cubing changes the margins, and leaves the copula as it is.
    drawn = [copula.normal_scores(sample_of(errors[:, n] ** 3), f"{n}", DAYS[-1:], 3600) for n in (0, 1)]
    np.testing.assert_allclose(np.cov(np.stack(drawn, axis=1).reshape(4000, -1).T), expected, atol=0.08)


def test_the_origins_at_the_same_time_of_day_count():
    origins = pd.date_range("2000", periods=2000, freq="12h")
    first = np.random.default_rng(0).normal(size=2000)
    sample = sample_of(np.stack([first, np.where(origins.hour == 0, first, -first)], axis=1)[..., None], origins)
    for origin, sign in ((origins[-2:-1], 1), (origins[-1:], -1)):
        scores = GaussianCopula(500, seed=0).normal_scores(sample, "", origin, 3600)[..., 0]
        assert np.corrcoef(scores.T)[0, 1] == pytest.approx(sign, abs=0.01)


def test_a_step_without_known_errors_is_still_standard_normal():
    scores = GaussianCopula(4000, seed=0).normal_scores(sample_of(np.zeros((3, 2, 1)), DAYS[:3]), "", DAYS[:1], 3600)
    np.testing.assert_allclose(np.cov(scores[..., 0].T), np.eye(2), atol=0.06)


def test_margins_meet_a_clipped_normal_distribution():
    shape = (1, 1, 1)
    fan = Fan(
        np.full(shape, 10.0), norm.ppf(KNOTS, 10, 2)[None, None, None], np.full(shape, 7), np.full(shape, 15), KNOTS
    )
    margins, scores = Margins(fan, np.array([0]), np.array([0])), np.linspace(-3, 3, 41)
    np.testing.assert_allclose(margins.values(scores[:, None, None]).ravel(), np.clip(10 + 2 * scores, 7, 15))
    chances = [margins.chance_above(value).item() for value in (6.9, 8.03, 13.11, 15)]
    np.testing.assert_allclose(chances, [1, norm.sf(8.03, 10, 2), norm.sf(13.11, 10, 2), 0])


@pytest.mark.parametrize(
    ("start", "step", "rows", "per", "lengths"),
    [
        ("2023-10-28 10:00", "h", 70, "1D", [25, 24]),
        ("2023-03-25 23:00", "h", 47, "1D", [23, 24]),
        ("2023-10-28 23:45", "15min", 17, "1h", [4, 4, 4, 4]),
        ("2023-10-28 23:00", "h", 13, "6h", [7, 6]),
        ("2024-01-15", "D", 80, "1MS", [29, 31]),
        ("2024-01-02", "D", 14, "1W", [7]),
        ("2024-01-02", "D", 14, "7D", [7, 7]),
        ("2024-01-01", "MS", 6, "3MS", [3]),
    ],
)
def test_whole_local_periods(start, step, rows, per, lengths):
    index = pd.date_range(start, periods=rows + 1, freq=step, tz="Europe/Berlin")
    periods = PeriodStatistic.parse(per, "sum").whole_periods(index, np.arange(1, rows + 1))
    assert [period.stop - period.start for period in periods] == lengths


def test_a_period_with_a_row_that_is_not_forecast_is_left_out():
    index = pd.date_range("2023-01-01 23:00", periods=49, freq="h")
    periods = PeriodStatistic.parse("1D", "max").whole_periods(index, np.delete(np.arange(1, 49), 5))
    assert periods == [slice(23, 47)]


@pytest.mark.parametrize(
    ("per", "of", "words"),
    [
        ("1D", None, "go together"),
        ("1D", "peak", "sum, mean, max, min"),
        ("soon", "sum", "--per is a period"),
        ("5h", "sum", "divides the day"),
        ("90min", "sum", "no whole number"),
        ("1D", "sum", "no whole period"),
    ],
)
def test_periods_that_cannot_be_given(per, of, words):
    with pytest.raises(InputError, match=words):
        PeriodStatistic.parse(per, of).whole_periods(pd.date_range("2023", periods=25, freq="h"), np.arange(1, 25))


def test_reconciliation_is_weighted_least_squares():
    """The closed form S (Sᵀ Λ⁻¹ S)⁻¹ Sᵀ Λ⁻¹ y, with the variances of all series on the diagonal of Λ."""
    sums, variances, share = {"total": list("abcd"), "east": list("ab"), "west": list("cd")}, np.r_[1.0, 4, 2, 9], 0.25
    summing = np.vstack([[1, 1, 1, 1], [1, 1, 0, 0], [0, 0, 1, 1], np.eye(4)])
    base = np.r_[104.0, 27, 75, 10, 20, 30, 40]
    precision = np.diag(1 / np.r_[summing[:3] @ variances * (1 - share) / share, variances])
    expected = summing @ np.linalg.solve(summing.T @ precision @ summing, summing.T @ precision @ base)

    points, one = dict(zip([*sums, *"abcd"], base.reshape(-1, 1, 1, 1), strict=True)), np.ones((1, 1, 1))
    parts = {name: MemberForecast(points[name], 0 * one, np.inf * one, one > 0, one > 0) for name in "abcd"}
    hierarchy = Hierarchy(sums, tuple("abcd"), variances[:, None], np.array([share]), np.zeros((4, 1)))
    found = hierarchy.reconcile(parts, points)
    np.testing.assert_allclose([found[name].point.item() for name in points], expected)


def test_what_skewed_members_lack_together_goes_to_them_and_not_to_a_larger_member():
    count, one = 1000, np.ones((1, 1, 1))
    names = ["factory", "idle", *map(str, range(count))]
    parts = {
        name: MemberForecast(0 * one, 0 * one, np.inf * one, one > 0, one * (name != "idle") > 0) for name in names
    }
    variances, skews = np.r_[30.0**2, np.ones(count + 1)], np.r_[0, np.full(count + 1, 0.3)]
    hierarchy = Hierarchy({"total": names}, tuple(names), variances[:, None], np.ones(1), skews[:, None])
    found = {name: own.point.item() for name, own in hierarchy.reconcile(parts, {"total": 300 * one}).items()}
    assert found["factory"] == pytest.approx(300 * 900 / (variances.sum() + skews.sum() ** 2))
    assert found["idle"] == 0 and found["0"] == pytest.approx(0.3, rel=0.02)
