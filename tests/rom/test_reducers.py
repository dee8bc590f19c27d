import numpy as np
import pytest
from scipy.special import eval_hermite
from sklearn.decomposition import PCA

from energynexus.errors import InputError
from energynexus.rom import DFT, POD, GaussHermite


def decaying(rows, cells, rank=60):
    generator = np.random.default_rng(0)
    return 3 + (generator.normal(size=(rows, rank)) * 0.9 ** np.arange(rank)) @ generator.normal(size=(rank, cells))


def round_trip(reducer, states):
    return reducer.lift(reducer.reduce(states))


@pytest.mark.parametrize("cells", [80, 1600], ids=["exact", "randomised"])
@pytest.mark.parametrize("choice", [{"rank": 6}, {"energy": 0.9}, {"energy": 0.9999}])
def test_pod_is_pca(cells, choice):
    states = decaying(150, cells)
    pod = POD(**choice).fit([states[:40], states[40:]])
    pca = PCA(*choice.values(), svd_solver="full").fit(states)
    assert pod.modes_.shape == (cells, pca.n_components_)
    assert pod.energy_kept_ == pytest.approx(pca.explained_variance_ratio_.sum())
    np.testing.assert_allclose(round_trip(pod, states), pca.inverse_transform(pca.transform(states)), atol=1e-4)


def test_uncentred_pod_is_the_truncated_svd():
    states = decaying(50, 20)
    left, values, right = np.linalg.svd(states, full_matrices=False)
    np.testing.assert_allclose(
        round_trip(POD(3, centre=False).fit(states), states), left[:, :3] * values[:3] @ right[:3]
    )


def test_pod_leaves_out_modes_of_rounding_error():
    assert POD(10).fit(decaying(50, 20, rank=3)).modes_.shape == (20, 3)


@pytest.mark.parametrize("shape", [(12,), (9,), (4, 5)])
def test_all_fourier_modes_are_a_complete_orthonormal_basis(shape):
    cells = np.prod(shape)
    modes = DFT(cells).fit(np.random.default_rng(0).normal(size=(2, 5, *shape))).modes_
    np.testing.assert_allclose(modes.T @ modes, np.eye(cells), atol=1e-12)


def test_fourier_modes_are_sorted_by_strength_not_frequency():
    x = 2 * np.pi * np.arange(32) / 32
    shapes = np.array([np.sin(9 * x), np.cos(2 * x), np.cos(5 * x)])
    states = np.random.default_rng(0).normal(size=(200, 3)) * [5, 2, 1] @ shapes
    np.testing.assert_allclose(np.abs(shapes @ DFT(3).fit(states).modes_), 4 * np.eye(3), atol=1e-9)


def test_gauss_hermite_finds_the_width_of_hermite_functions():
    x = np.arange(1, 101) / 17
    functions = np.array([eval_hermite(order, x) * np.exp(-(x**2) / 2) for order in range(3)])
    states = np.random.default_rng(0).normal(size=(50, 3)) @ functions
    reducer = GaussHermite(3).fit(states)
    assert reducer.width_ == pytest.approx(17, rel=1e-3)
    np.testing.assert_allclose(round_trip(reducer, states), states, atol=1e-3)


@pytest.mark.parametrize("width", [0.5, 6, 200])
def test_gauss_hermite_stays_orthonormal_at_high_order(width):
    modes = GaussHermite(100, width).fit(decaying(20, 100)).modes_
    np.testing.assert_allclose(modes.T @ modes, np.eye(100), atol=1e-10)


@pytest.mark.parametrize(
    ("reducer", "message"),
    [
        (POD(13), "1 to the field's 12 cells"),
        (DFT(0), "1 to the field's 12 cells"),
        (POD(2, 0.9), "only one"),
        (POD(energy=99), "at most 1"),
        (GaussHermite(2), "one axis"),
    ],
)
def test_bad_settings_are_named(reducer, message):
    with pytest.raises(InputError, match=message):
        reducer.fit(np.ones((2, 5, 3, 4)))
