import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.preprocessing import PolynomialFeatures

from energynexus.baselines import ELM, MVAR, NVAR, Linear, Polynomial
from energynexus.errors import InputError
from energynexus.storage.folders import load_folder, save_folder


@pytest.fixture(scope="module")
def noise():
    return np.random.default_rng(2).normal(size=(200, 2))


def henon(length):
    series = [0.1, 0.2]
    while len(series) < length:
        series.append(1 - 1.4 * series[-1] ** 2 + 0.3 * series[-2])
    return np.array(series)


@pytest.mark.parametrize("degree", [1, 2, 4])
def test_polynomial_features_match_scikit_learn(degree):
    linear = np.random.default_rng(0).normal(size=(7, 3))
    peer = PolynomialFeatures(degree, include_bias=False).fit(linear)
    np.testing.assert_allclose(Polynomial(degree).expand(linear), peer.transform(linear))
    assert Polynomial(degree).names("abc") == list(peer.get_feature_names_out(list("abc")))[3:]


def test_elm_features_follow_their_definition():
    elm = ELM(3000, seed=1).prepare(8)
    linear = np.random.default_rng(0).normal(size=(5, 8))
    np.testing.assert_allclose(elm.expand(linear), np.c_[linear, np.tanh(linear @ elm.weights_.T + elm.biases_.T)])
    assert elm.weights_.var() == pytest.approx(1 / 8, rel=0.03)
    np.testing.assert_allclose(np.quantile(elm.biases_, [0, 0.5, 1]), [-1, 0, 1], atol=0.05)


@pytest.mark.parametrize(("target", "own_weight"), [("state", 0), ("increment", -1)])
def test_recovers_the_henon_map_by_name(target, own_weight):
    series = henon(300)
    model = NVAR(ridge=1e-12, target=target).fit(series[:280])
    weights = dict(zip(model.feature_names(["x"]), model.readout_.weights[:, 0], strict=True))
    expected = {"x(t)": own_weight, "x(t-1)": 0.3, "x(t)^2": -1.4, "x(t) x(t-1)": 0, "x(t-1)^2": 0}
    assert weights == pytest.approx(expected, abs=1e-8)
    np.testing.assert_allclose(model.rollout(series[:280], 20), series[280:], atol=1e-6)


def test_skipped_taps_and_short_nonlinear_memory_match_scikit_learn(noise):
    now = np.arange(6, 200)
    squares = PolynomialFeatures(2).fit_transform(np.c_[noise[now], noise[now - 3]])
    features = np.c_[squares, noise[now - 6]]
    peer = Ridge(0.7, fit_intercept=False).fit(features[:-1], np.diff(noise[now], axis=0))
    model = NVAR(3, skip=3, ridge=0.7, nonlinear_delays=2).fit(noise)
    np.testing.assert_allclose(model.rollout(noise, 1), noise[-1] + peer.predict(features[-1:]))
    assert len(model.feature_names()) == model.feature_count(2) == features.shape[1] - 1


def test_linear_features_give_mvar(noise):
    nvar = NVAR(3, features=Linear(), ridge=1.0, target="state", intercept="free").fit(noise)
    np.testing.assert_allclose(nvar.rollout(noise, 9), MVAR(3, ridge=1.0).fit(noise).rollout(noise, 9))


@pytest.mark.parametrize("features", [Polynomial(2), Polynomial(3)])
def test_a_bounded_rollout_stops_at_the_range_of_training_and_of_its_history(features):
    # The first variable is squared at each step, and the second is halved.
    runs = [np.array([[a, b], [a * a, b / 2]]) for a in np.linspace(1, 2, 6) for b in np.linspace(-1, 1, 6)]
    starts = np.array([[[1.1, 0.8]], [[5.0, -3.0]], [[0.9, 0.0]]])
    free = NVAR(1, features=features, ridge=1e-12).fit(runs)
    assert free.try_rollout(starts, 6).diverged.tolist() == [True, True, False]

    states = clone(free).set_params(bounded=True).fit(runs).rollout(starts, 6)
    powers = 2.0 ** np.arange(1, 7)
    np.testing.assert_allclose(states[..., 0], [np.minimum(1.1**powers, 4), [5] * 6, [0.9] * 6], atol=1e-5)
    np.testing.assert_allclose(states[..., 1], starts[..., 1] / powers, atol=1e-5)


def test_the_next_step_reads_the_clipped_state():
    # x(t + 1) = -x(t - 1). The first step, 2, is clipped to 1. Had it been kept, the third would be -2.
    runs = [np.array([0.0, 1, 0, -1, 0, 1, 0])]
    path = NVAR(features=Linear(), bounded=True).fit_path(runs, [1e-12, 1e-11])
    history, expected = np.array([-2.0, 0]), [1, 0, -1, 0, 1]
    np.testing.assert_allclose(path[0].rollout(history, 5), expected, atol=1e-9)
    np.testing.assert_allclose(NVAR.rollout_path(path, history, 5).states[..., 0], [expected] * 2, atol=1e-9)


@pytest.mark.parametrize(
    "model", [MVAR((1, 4)), NVAR(ridge=50.0), NVAR(bounded=True), NVAR(features=ELM(30), ridge=1.0, pad=True)]
)
def test_batches_clones_and_saved_models_agree(model, noise, tmp_path):
    histories = noise.reshape(20, 10, 2)
    fitted = clone(model).fit(noise)
    states = fitted.rollout(histories, 3)
    np.testing.assert_allclose(states, [clone(model).fit(noise).rollout(history, 3) for history in histories])
    save_folder(fitted, tmp_path / "model")
    np.testing.assert_array_equal(load_folder(tmp_path / "model").rollout(histories, 3), states)


def test_too_many_features_are_refused_with_the_count():
    with pytest.raises(InputError, match=r"give 167,668,500 features.*Lower delays or nonlinear_delays or degree"):
        NVAR(20, features=Polynomial(3)).fit(np.zeros((500, 50)))


@pytest.mark.parametrize(
    "settings",
    [{"target": "level"}, {"features": "elm"}, {"skip": 0}, {"delays": 1.5}, {"intercept": True}, {"bounded": (0, 1)}],
)
def test_bad_settings_are_named(noise, settings):
    with pytest.raises(InputError, match=f"Expected {next(iter(settings))}"):
        NVAR(**settings).fit(noise)
