import numpy as np
import pytest

from energynexus.features.target_scaling import RootTransform, TargetScaler


@pytest.mark.parametrize(("linear_range", "expected"), [(None, 4), (1.0, np.log(4 + 17**0.5)), (3.0, 3 * np.log(3))])
def test_a_scaler_has_its_closed_form_and_is_undone_for_quantiles_too(linear_range, expected):
    scaler = TargetScaler(np.array([[10.0], [-5.0]]), np.array([[2.0], [0.5]]), linear_range)
    values = np.array([[18.0], [-3.0]])
    np.testing.assert_allclose(scaler.apply(values), expected)
    np.testing.assert_allclose(scaler.undo(np.full((2, 1, 13), expected)), np.tile(values[..., None], 13))


def test_a_wild_output_cannot_overflow():
    assert 600 < TargetScaler(np.zeros(1), np.ones(1), 3.0).undo(np.array([1e9]))[0] < 610


def test_the_root_is_undone_exactly_and_spares_signed_series():
    values = np.column_stack([np.linspace(-3, 900, 50), np.linspace(-500, 500, 50)])
    root = RootTransform.learn(values, wanted=True)
    assert root.applies.tolist() == [True, False]
    for target in range(2):
        np.testing.assert_allclose(root.undo(root.apply(values)[:, target], target), values[:, target])
