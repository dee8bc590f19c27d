import json

import numpy as np
import pytest
from scipy.linalg import hankel
from sklearn.exceptions import NotFittedError

from energynexus.baselines import SSA, DivergenceError
from energynexus.errors import InputError
from energynexus.storage.folders import load_folder, save_folder

METHODS = pytest.mark.parametrize("method", ["recurrent", "vector"])


def signal(length):
    """Rank 5: exponential growth, a cycle of 12 and a damped cycle of 7.3."""
    time = np.arange(length)
    return 10 * 1.001**time + 3 * np.sin(2 * np.pi * time / 12) + 0.999**time * np.cos(2 * np.pi * time / 7.3)


def noisy(length, seed=0):
    return signal(length) + np.random.default_rng(seed).normal(0, 0.2, length)


def trajectory_matrix(series, window):
    return hankel(series[:window], series[window - 1 :])


def antidiagonal_means(matrix):
    rows, columns = matrix.shape
    return np.array([matrix[::-1].diagonal(offset).mean() for offset in range(1 - rows, columns)])


@pytest.mark.parametrize("solver", ["auto", "lanczos"])
@pytest.mark.parametrize(
    ("name", "count"), [("1dssa_co2", 122), ("1dssa_fr50_nz", 84), ("mssa_wine_equal", 8)], ids=["co2", "fr50", "wine"]
)
def test_matches_rssa(shared_data, name, count, solver):
    reference = json.loads((shared_data / "reference" / "rssa" / f"{name}.json").read_text())
    cases = [case for case in reference["cases"] if case.get("direction") != "row"]
    assert len(cases) == count
    series, steps = np.transpose(reference["series"]), reference["len"]
    fits = {window: SSA(window, 12 if series.ndim > 1 else 10, solver) for window in {case["L"] for case in cases}}
    for ssa in fits.values():
        ssa.fit(series)
    for case in cases:
        ssa, group, expected = fits[case["L"]], np.array(case["group"]) - 1, np.transpose(case["values"])
        if case["what"] == "reconstruct":
            result = ssa.reconstruct(group)
        else:
            method = "vector" if case["what"] == "vforecast" else "recurrent"
            result = ssa.forecast(steps, group, method, denoise=case["what"] != "rforecast_original")
            expected = expected[-steps:]
        assert np.abs(result - expected).max() <= 1e-6 * np.abs(expected).max(), (case["what"], case["L"], group)


@pytest.mark.parametrize("solver", ["dense", "lanczos"])
@pytest.mark.parametrize(("length", "window", "channels"), [(101, 30, 1), (101, 80, 1), (90, 40, 3), (5000, 60, 1)])
def test_matches_a_dense_svd(length, window, channels, solver):
    series = np.column_stack([noisy(length, seed) for seed in range(channels)])
    matrix = np.hstack([trajectory_matrix(channel, window) for channel in series.T])
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    group = [0, 3, 6]
    parts = np.split(left[:, group] * values[group] @ right[group], channels, axis=1)

    ssa = SSA(window, 8, solver).fit(series)
    np.testing.assert_allclose(ssa.singular_values_, values[:8], rtol=1e-9)
    np.testing.assert_allclose(ssa.contributions, values[:8] ** 2 / np.sum(values**2), rtol=1e-8)
    np.testing.assert_allclose(ssa.reconstruct(group).T, list(map(antidiagonal_means, parts)), atol=1e-7)


@pytest.mark.parametrize("count", [4, 12])
@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_lanczos_copes_with_equal_and_zero_singular_values(scale, count):
    time = np.arange(1199)
    series = scale * sum(np.sin(2 * np.pi * time / period) * size for period, size in [(12, 3), (20, 2), (50, 1)])
    expected = np.array([900, 900, 600, 600, 300, 300, 0, 0, 0, 0, 0, 0])[:count]
    np.testing.assert_allclose(SSA(600, count, "lanczos").fit(series).singular_values_ / scale, expected, atol=1e-5)


@pytest.mark.parametrize("series", [noisy(40), np.zeros(40), np.full(40, 3.0)], ids=["noisy", "zero", "constant"])
def test_all_components_add_up_to_the_series(series):
    ssa = SSA().fit(series)
    np.testing.assert_allclose(ssa.components().sum(axis=0), series, atol=1e-10)
    assert sorted(number for group in ssa.groups() for number in group) == list(range(20))


@METHODS
def test_a_finite_rank_signal_is_continued_exactly(method):
    np.testing.assert_allclose(SSA(450, 5).fit(signal(1100)).extend(200, method=method), signal(1300), atol=1e-7)


def test_the_recurrence_of_a_sine_is_its_closed_form():
    ssa = SSA(3, 2).fit(np.sin(0.4 * np.arange(50)))
    np.testing.assert_allclose(ssa.coefficients(), [-1, 2 * np.cos(0.4)])
    assert ssa.verticality() == pytest.approx(1 - 1 / (2 + 4 * np.cos(0.4) ** 2))


def test_the_vector_forecast_follows_its_definition():
    series = noisy(120)
    ssa = SSA(40, 5).fit(series)
    basis = ssa.left_vectors_
    shift, coordinates = np.linalg.lstsq(basis[:-1], basis[1:])[0], [basis.T @ series[-40:]]
    for _ in range(30 + 39):
        coordinates.append(shift @ coordinates[-1])
    expected = antidiagonal_means(basis @ np.transpose(coordinates))[40:70]
    np.testing.assert_allclose(ssa.forecast(30, method="vector"), expected)
    assert np.abs(expected - ssa.forecast(30)).max() > 1e-3


@pytest.mark.parametrize("length", [40, 55, 200])
@pytest.mark.parametrize("denoise", [True, False])
def test_recurrent_forecasts_from_new_histories_follow_their_definition(length, denoise):
    ssa = SSA(40, 5).fit(noisy(300))
    histories, basis = np.stack([noisy(length, seed) for seed in range(9)]), ssa.left_vectors_
    batch = ssa.forecast_from(histories, 6, denoise=denoise)
    for history, forecast in zip(histories, batch, strict=True):
        series = list(antidiagonal_means(basis @ basis.T @ trajectory_matrix(history, 40)) if denoise else history)
        for _ in range(6):
            series.append(ssa.coefficients() @ series[-39:])
        np.testing.assert_allclose(forecast, series[-6:])
        np.testing.assert_allclose(ssa.forecast_from(history, 6, denoise=denoise), series[-6:])


@METHODS
def test_channels_are_forecast_from_a_batch_of_origins(method):
    series = np.c_[signal(400), -2 * signal(405)[5:]]
    origins = np.array([[250], [300], [377]])
    forecasts = SSA(50, 5).fit(series[:200]).forecast_from(series[origins + np.arange(-70, 0)], 20, method=method)
    np.testing.assert_allclose(forecasts, series[origins + np.arange(20)], atol=1e-7)


def test_esprit_finds_periods_and_growth():
    found = SSA(60, 5).fit(signal(200)).periods()
    np.testing.assert_allclose(found, [[np.inf, 1.001], [12, 1], [7.3, 0.999]], rtol=1e-8)


def test_w_correlation_is_the_cosine_between_trajectory_matrices():
    ssa = SSA(30, 6).fit(noisy(100))
    matrices = np.array([trajectory_matrix(component, 30).ravel() for component in ssa.components()])
    matrices /= np.linalg.norm(matrices, axis=1, keepdims=True)
    np.testing.assert_allclose(ssa.w_correlation(), matrices @ matrices.T, atol=1e-12)


def test_grouping_pairs_the_cycles():
    assert SSA(120, 15).fit(noisy(400)).groups()[:3] == [[0], [1, 2], [3, 4]]
    assert SSA(120, 5).fit(noisy(400)).groups(3) == [[0], [1, 2], [3, 4]]


@pytest.mark.parametrize("channels", [(), (2,)])
def test_gaps_are_filled_and_nothing_else_changes(channels):
    truth = np.c_[signal(300), signal(303)[3:]] if channels else signal(300)
    gaps = np.random.default_rng(0).random(truth.shape) < 0.1
    gaps[100:125] = gaps[:2] = True
    filled = SSA(60, 5).fill_gaps(np.where(gaps, np.nan, truth))
    np.testing.assert_array_equal(filled[~gaps], truth[~gaps])
    np.testing.assert_allclose(filled, truth, atol=1e-3)
    with pytest.warns(UserWarning, match="still moving after 1 iterations"):
        SSA(60, 5).fill_gaps(np.where(gaps, np.nan, truth), max_iterations=1)


def test_a_saved_decomposition_forecasts_the_same(tmp_path):
    ssa = SSA(30, 5).fit(noisy(100))
    save_folder(ssa, tmp_path / "ssa")
    np.testing.assert_array_equal(load_folder(tmp_path / "ssa").extend(9), ssa.extend(9))


@METHODS
def test_a_vertical_group_cannot_forecast(method):
    with pytest.raises(InputError, match="ν² = 1,"):
        SSA(10, 10).fit(noisy(100)).forecast(5, method=method)


@METHODS
def test_overflow_is_an_error(method):
    with pytest.raises(DivergenceError):
        SSA(5, 1).fit(2.0 ** np.arange(20)).forecast(2000, method=method)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda ssa: SSA(100).fit(noisy(100)), "at most 99"),
        (lambda ssa: SSA(1).fit(noisy(100)), "window to be a whole number of 2"),
        (lambda ssa: SSA(90, 20).fit(noisy(100)), "gives 11 components"),
        (lambda ssa: SSA().fit([1, np.nan, 2, 3]), "fill_gaps"),
        (lambda ssa: SSA().fit(["a", "b", "c"]), "must be numbers"),
        (lambda ssa: SSA().fit([]), "3 or more rows"),
        (lambda ssa: SSA().fill_gaps(noisy(100)), "needs n_components"),
        (lambda ssa: ssa.fill_gaps(np.full(100, np.nan)), "no values"),
        (lambda ssa: ssa.reconstruct([5]), "from 0 to 4"),
        (lambda ssa: ssa.reconstruct([1, 1]), "distinct"),
        (lambda ssa: ssa.reconstruct([]), "Expected a group"),
        (lambda ssa: ssa.forecast(5, method="v"), "'recurrent' or 'vector'"),
        (lambda ssa: ssa.forecast_from(noisy(29), 5), "whole window of 30"),
        (lambda ssa: ssa.forecast_from(np.ones((2, 40, 2)), 5), r"\(batch, time\)"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call(SSA(30, 5).fit(noisy(100)))


def test_needs_a_fit():
    with pytest.raises(NotFittedError):
        SSA().forecast(3)


@pytest.mark.parametrize("shape", [(901,), (900, 3)])
@pytest.mark.parametrize("window", [150, 449, 700])
def test_lanczos_agrees_with_the_dense_solver_for_short_and_long_windows(shape, window):
    series = 50 + np.random.default_rng(0).normal(size=shape).cumsum(axis=0)
    fast, dense = (SSA(window, 12, solver).fit(series) for solver in ("lanczos", "dense"))
    np.testing.assert_allclose(fast.components(), dense.components(), atol=1e-6)
