"""A block of series gives what each gives alone."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from energynexus.baselines.boosted_trees.forecaster import BoostedTrees
from energynexus.contracts.fleet import connected
from energynexus.data.blocks import WindowBlock, grouped, in_blocks
from energynexus.data.problem import Problem
from energynexus.data.rolling import last_read, rolling_count, rolling_mean
from energynexus.data.series import SeriesData
from energynexus.datasets import simulate_grid
from energynexus.models.forecasters.lstms import AttentionLSTM
from energynexus.training.settings import TrainingSettings

COLUMNS = ["demand_mw", "wind_mw", "solar_mw", "temperature_c"]
# The clocks change at row 1370.
ORIGINS = np.array([20, 700, 1360, 1380, 1430])


def fleet():
    """The series differ in size, gaps and facts, and one starts a day late. `solar_mw` is an input of their size."""
    common, found = simulate_grid(62, start="2023-09-02", seed=9)[COLUMNS], {}
    for number, name in enumerate("abcde"):
        table = (common + simulate_grid(62, start="2023-09-02", seed=number)[COLUMNS]) * [*[5.0**number] * 3, 0.5]
        table.iloc[1340 + 5 * number : 1350 + 5 * number, number % 4] = np.nan
        found[name] = SeriesData(table[24 * (name == "c") :], facts={"kind": "xy"[number % 2], "size": number})
    return found


def network():
    training = TrainingSettings(epochs=1, samples_per_epoch=64, loss="pinball")
    settings = AttentionLSTM(training=training, linear_path=False, units=(4,), mixed_precision=False)
    return settings.as_shared()


@pytest.mark.parametrize("inputs_only", [False, True])
@pytest.mark.parametrize("make", [lambda: BoostedTrees(trees=10, leaves=7, max_rows=3000), network])
def test_a_shared_model_forecasts_a_block_as_it_does_each_series(make, inputs_only):
    past = () if inputs_only else ("wind_mw",)
    problem = Problem(("demand_mw",), 30, past, ("solar_mw", "temperature_c"), "DE", inputs_only=inputs_only)
    known = fleet()
    model = make().fit({name: known[name] for name in "abcd"}, problem, 1100)
    served = connected(known)  # "e" is new, and "b" lacks its neighbours.
    served[1] = replace(served[1], neighbours={})
    windows = [model.windows(series, ORIGINS[number % 3 :]) for number, series in enumerate(served)]
    together = {number: prediction.quantiles for number, _, prediction in model.distributions(windows)}
    for number, own in enumerate(windows):
        alone = model.distribution(own).quantiles
        np.testing.assert_allclose(together[number], alone, atol=1e-5 * alone.max())
    assert [len(block.members) for block, _ in in_blocks(windows, 100) if isinstance(block, WindowBlock)] == [4]


def test_groups_keep_the_order_and_the_limit():
    assert list(grouped([2, 2, 1, 7, 1, 3], int, 4)) == [[2, 2], [1], [7], [1, 3]]


@pytest.mark.parametrize("rows", [1, 4, 50])
def test_rolling_statistics_are_those_of_pandas(rows):
    values = pd.Series(np.random.default_rng(rows).normal(size=30))
    gappy, fewest = values.mask(values.index % 5 == 0), 1 + rows // 2
    np.testing.assert_allclose(rolling_mean(gappy.to_numpy(), rows, fewest), gappy.rolling(rows, fewest).mean())
    positive = values > 0
    assert rolling_count(positive.to_numpy(), rows).tolist() == positive.rolling(rows, min_periods=1).sum().tolist()
    assert (
        last_read(positive.to_numpy()).tolist() == values.index.to_series().where(positive).ffill().fillna(0).tolist()
    )
