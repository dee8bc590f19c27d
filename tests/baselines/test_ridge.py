import tracemalloc

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.preprocessing import StandardScaler

from energynexus.baselines.readout.ridge import solve_ridge, solve_standardised_ridge
from energynexus.baselines.readout.solver import solve_normal_equations
from energynexus.errors import InputError


def regression(rows, width):
    generator = np.random.default_rng(0)
    return generator.normal(3, 1, (rows, width)), generator.normal(5, 1, (rows, 2))


@pytest.mark.parametrize("intercept", ["free", "penalised", "none"])
@pytest.mark.parametrize("penalties", [[0.5], np.geomspace(0.01, 100, 9)], ids=["one", "many"])
@pytest.mark.parametrize("shape", [(90, 25), (25, 90)], ids=["primal", "dual"])
def test_matches_scikit_learn(shape, penalties, intercept):
    features, targets = regression(*shape)
    blocks = zip(np.array_split(features, 7), np.array_split(targets, 7), strict=True)
    seen = np.c_[features, np.ones(len(features))] if intercept == "penalised" else features
    for penalty, readout in zip(penalties, solve_ridge(blocks, penalties, intercept), strict=True):
        peer = Ridge(penalty, fit_intercept=intercept == "free").fit(seen, targets)
        np.testing.assert_allclose(readout.weights, peer.coef_.T[: shape[1]], atol=1e-9)
        np.testing.assert_allclose(readout(features), peer.predict(seen), atol=1e-8)


def test_no_penalty_on_repeated_columns_gives_the_least_norm_solution():
    features, targets = regression(60, 4)
    features = np.c_[features, features]
    (readout,) = solve_ridge([(features, targets)], 0)
    np.testing.assert_allclose(readout.weights, LinearRegression().fit(features, targets).coef_.T, atol=1e-9)


def test_a_large_offset_costs_no_digits():
    features, targets = regression(60, 4)
    near, far = (solve_ridge([(features + offset, targets)], 1e-3)[0] for offset in (0, 1e8))
    np.testing.assert_allclose(far.weights, near.weights, atol=1e-6)


def test_blocks_are_not_kept():
    tracemalloc.start()
    solve_ridge((regression(500, 20) for _ in range(100)), 1.0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * 500 * 20 * 8


@pytest.mark.parametrize("penalties", [-1, np.nan, []])
def test_bad_penalties_are_refused(penalties):
    with pytest.raises(InputError, match="ridge penalties"):
        solve_ridge([regression(9, 2)], penalties)


def test_the_standardised_ridge_is_scikit_learns_on_scaled_features():
    generator = np.random.default_rng(0)
    features, values = generator.normal(3, [1, 50, 0.5], (80, 3)), generator.normal(size=80)
    weights = generator.dirichlet(np.ones(80)) * 80
    scaled = StandardScaler().fit(features, sample_weight=weights).transform(features)
    expected = Ridge(20.0).fit(scaled, values, weights).predict(scaled)
    np.testing.assert_allclose(solve_standardised_ridge(features, values, 20.0, weights)(features), expected)


def test_a_stack_of_regressions_is_solved_as_each_alone():
    generator = np.random.default_rng(0)
    features, outputs, penalties = (
        generator.normal(size=(2, 30, 4)),
        generator.normal(size=(2, 30, 1)),
        np.c_[[1.0, 9.0]],
    )
    gram, cross = (features.swapaxes(1, 2) @ right for right in (features, outputs))
    for number, weights in enumerate(solve_normal_equations(gram, cross, penalties)):
        expected = Ridge(penalties[number, 0], fit_intercept=False).fit(features[number], outputs[number]).coef_
        np.testing.assert_allclose(weights.ravel(), expected.ravel())
        np.testing.assert_allclose(
            solve_normal_equations(gram[number], cross[number], penalties[number], True), weights
        )
