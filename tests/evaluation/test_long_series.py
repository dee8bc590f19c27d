"""A long series is forecast in pieces, and its quantiles wait on disk. Neither may change a result."""

import numpy as np

from energynexus.baselines.boosted_trees.forecaster import BoostedTrees
from energynexus.data.problem import Problem
from energynexus.datasets import simulate_grid
from energynexus.evaluation.backtest.run import TEST, Setup, backtest
from energynexus.evaluation.disk_array import DiskArray
from energynexus.models.forecasters.adaptive_nvar import AdaptiveNVARForecaster
from energynexus.training.splits import Split


def test_pieces_on_disk_give_the_same_bands_also_while_a_change_is_corrected(monkeypatch):
    table = simulate_grid(60)[["demand_mw", "temperature_c"]]
    table.loc[table.index[1250:], "demand_mw"] += 6000 * np.sin(np.arange(190) * 2 * np.pi / 24) + 6000
    setup = Setup(table, Problem(("demand_mw",), 24, future=("temperature_c",)), Split(1000, 1200, 1200, 1440))
    whole = backtest(BoostedTrees(trees=5), setup)
    monkeypatch.setattr("energynexus.evaluation.forecasting.STEPS_AT_ONCE", 50 * 24)
    monkeypatch.setattr("energynexus.evaluation.packed.SPILLED_FROM_BYTES", 1000)
    in_pieces = backtest(BoostedTrees(trees=5), setup)

    assert isinstance(in_pieces.predictions[TEST].distances, DiskArray)
    uncorrected = whole.forecaster.predict(table, setup.origins(TEST))
    assert np.abs(whole.forecasts[TEST] / uncorrected - 1).max() > 0.1
    np.testing.assert_allclose(in_pieces.fan(setup).quantiles, whole.fan(setup).quantiles, rtol=2e-5)


def test_the_adaptive_nvar_learns_from_the_latest_rows_on_both_sides_of_a_gap(monkeypatch):
    monkeypatch.setattr("energynexus.models.forecasters.adaptive_nvar.MOST_ROWS", 500)
    table = simulate_grid(60)[["demand_mw"]]
    table.iloc[np.r_[200:300, 800:900]] = np.nan
    model = AdaptiveNVARForecaster(delays=6, ridge=10.0, adam_steps=1, lbfgs_steps=1)
    # Rows 900 to 1,200 and 600 to 800, each less the delays.
    assert model.fit(table, Problem(("demand_mw",), 24), 1200).stepper_.n_examples_ == 500 - 2 * 6
