"""The public plots draw the numbers that they are given."""

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError

from energynexus.baselines import SSA
from energynexus.errors import InputError
from energynexus.report.nvar_plots import plot_rollouts
from energynexus.report.ssa_plots import plot_components, plot_spectrum, plot_w_correlation

SLOW, FAST = 3 * np.sin(2 * np.pi * np.arange(239) / 24), np.sin(2 * np.pi * np.arange(239) / 6)


@pytest.fixture(scope="module")
def ssa():
    """The window and the number of its positions are multiples of both periods, so the waves separate exactly."""
    return SSA(window=120, n_components=4).fit(SLOW + FAST)


def test_the_spectrum_has_a_pair_for_each_wave(ssa):
    np.testing.assert_allclose(plot_spectrum(ssa).axes[0].lines[0].get_ydata(), [180, 180, 60, 60])


def test_components_are_the_series_a_group_and_the_rest(ssa):
    curves = [panel.lines[0].get_ydata() for panel in plot_components(ssa, [[0, 1]]).axes]
    np.testing.assert_allclose(curves, [SLOW + FAST, SLOW, FAST], atol=1e-8)
    with pytest.raises(InputError):
        plot_components(ssa, [9])


def test_w_correlation_is_dark_only_within_a_wave(ssa):
    image = plot_w_correlation(ssa).axes[0].images[0].get_array()
    np.testing.assert_allclose(image, np.kron(np.eye(2), np.ones((2, 2))), atol=0.02)


@pytest.mark.parametrize("plot", [plot_spectrum, plot_components, plot_w_correlation])
def test_an_ssa_must_be_fitted(plot):
    with pytest.raises(NotFittedError):
        plot(SSA())


def test_a_runaway_forecast_does_not_flatten_the_truth():
    truth = np.c_[SLOW, FAST]
    panel = plot_rollouts(truth, {"runaway": 1e6 * truth}, ["slow", "fast"]).axes[1]
    np.testing.assert_array_equal([line.get_ydata() for line in panel.lines], [FAST, 1e6 * FAST])
    assert np.abs(panel.get_ylim()).max() < 1.2
