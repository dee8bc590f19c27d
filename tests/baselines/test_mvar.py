import numpy as np
import pytest
from sklearn.linear_model import Ridge

from energynexus.baselines import MVAR, DivergenceError
from energynexus.errors import InputError


@pytest.fixture
def runs():
    generator = np.random.default_rng(1)
    return [generator.normal(size=(length, 3)).cumsum(axis=0) + 4 for length in (40, 2, 75, 3000, 13)]


@pytest.mark.parametrize("lags", [(1, 2, 3), (1, 2, 7)])
@pytest.mark.parametrize("pad", [False, True])
def test_fit_and_rollout_match_scikit_learn(runs, lags, pad):
    def taps(run, row):
        return np.concatenate([run[max(row - lag, 0)] for lag in lags])

    rows = [(run, row) for run in runs for row in range(1 if pad else lags[-1], len(run))]
    peer = Ridge(2.0).fit([taps(*row) for row in rows], [run[row] for run, row in rows])
    model = MVAR(lags, ridge=2.0, pad=pad).fit(runs)
    np.testing.assert_allclose(np.hstack(model.coefficients), peer.coef_, atol=1e-9)
    assert (model.n_examples_, model.n_parameters) == (len(rows), 30)

    history = list(runs[0][: 1 if pad else 9])
    states = model.rollout(np.array(history), 12)
    for _ in range(12):
        history.append(peer.predict([taps(history, len(history))])[0])
    np.testing.assert_allclose(states, history[-12:], atol=1e-8)


def spiral(growth):
    time = np.arange(60)
    return 5 + growth**time * np.cos(0.7 * time)


def test_spectral_radius_is_the_growth_rate():
    assert MVAR(2, ridge=0).fit(spiral(1.03)).spectral_radius == pytest.approx(1.03)


@pytest.mark.parametrize("lags", [2, (1, 2, 5)])
def test_stabilising_sets_the_radius_and_keeps_the_mean(lags):
    model = MVAR(lags, ridge=1e-9, max_radius=0.9).fit(spiral(1.03))
    assert model.spectral_radius == pytest.approx(0.9)
    assert model.rollout(spiral(1.03), 300)[-1] == pytest.approx(5)


def test_a_stable_model_is_left_alone():
    assert MVAR(2, ridge=0, max_radius=0.99).fit(spiral(0.95)).spectral_radius == pytest.approx(0.95)


def test_a_path_is_the_separate_fits(runs):
    ridges = np.geomspace(0.1, 1e4, 8)
    for ridge, model in zip(ridges, MVAR(2, max_radius=0.98).fit_path(runs, ridges), strict=True):
        alone = MVAR(2, ridge, max_radius=0.98).fit(runs)
        assert model.get_params() == alone.get_params()
        np.testing.assert_allclose(model.rollout(runs[0], 5), alone.rollout(runs[0], 5), atol=1e-6)


def test_divergence_is_reported_for_each_history():
    model = MVAR(1, ridge=0, intercept="none").fit(2.0 ** np.arange(4))
    histories = np.array([0.0, 1.0]).reshape(2, 1, 1)
    result = model.try_rollout(histories, 2000)
    assert result.diverged.tolist() == [False, True]
    assert result.sound_steps.tolist() == [2000, 8]
    assert (result.states[0] == 0).all()
    np.testing.assert_allclose(result.states[1, :8, 0], 2.0 ** np.arange(1, 9))
    assert np.isnan(result.states[1, 8:]).all()
    with pytest.raises(DivergenceError, match="1 of 2 histories; history 1 did at step 9"):
        model.rollout(histories, 2000)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda runs: MVAR(5).fit(runs[1]), "longest trajectory has 2"),
        (lambda runs: MVAR(0).fit(runs), "lags to be a whole number"),
        (lambda runs: MVAR((2, 1)).fit(runs), "rising lags"),
        (lambda runs: MVAR(max_radius=0).fit(runs), "max_radius"),
        (lambda runs: MVAR().fit([]), "at least one trajectory"),
        (lambda runs: MVAR().fit([runs[0], runs[2][:, :2]]), r"trajectory 1 has shape \(75, 2\)"),
        (lambda runs: MVAR().fit([runs[0], runs[2] * np.nan]), "Trajectory 1: found 225 NaN"),
        (lambda runs: MVAR(3).fit(runs).rollout(runs[1], 4), "history has 2"),
        (lambda runs: MVAR().fit(runs).rollout(runs[0].T, 4), r"\(batch, time, 3\)"),
        (lambda runs: MVAR().fit(runs).rollout(runs[0], 0), "steps"),
    ],
)
def test_bad_input_is_explained(runs, call, message):
    with pytest.raises(InputError, match=message):
        call(runs)
