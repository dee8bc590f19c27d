"""A fit and the user's own Keras work in one process do not affect each other."""

import random
from dataclasses import replace

import numpy as np
import pytest

from energynexus.catalogue.recipes import Recipe
from energynexus.data.problem import Problem
from energynexus.datasets import simulate_grid
from energynexus.models import KerasForecaster, LatentLSTM
from energynexus.storage.framework import keras, tf

GRID, PROBLEM = simulate_grid(12), Problem(("demand_mw",), 3)


def built_in():
    settings = {"lookback": 6, "units": [4], "linear_path": False, "training": {"epochs": 1}}
    model = Recipe.read({"models": {"attention_lstm": settings}}).build(["attention_lstm"])["attention_lstm"]
    return model.fit(GRID, PROBLEM, 230)


def own():
    def build(lookback, n_features, horizon, n_outputs):
        layers = keras.layers
        return keras.Sequential([layers.Flatten(), layers.Dropout(0.3), layers.Dense(3), layers.Reshape((3, 1))])

    return KerasForecaster(build=build, training=replace(KerasForecaster.training, epochs=1)).fit(GRID, PROBLEM, 230)


def latent():
    return LatentLSTM(units=4, layers=1, epochs=1).fit(np.sin(np.arange(80.0))[:, None])


def users_work(in_between):
    """What a seeded user in mixed precision draws and builds after something else has run, and that result."""
    keras.utils.clear_session(free_memory=False)
    keras.utils.set_random_seed(7)
    keras.config.set_dtype_policy("mixed_float16")
    try:
        compiled = tf.function(lambda: tf.random.uniform(()))
        keras.layers.Dense(1), keras.random.normal(()), compiled()
        result = in_between()
        draws = [random.random(), np.random.rand(), tf.random.uniform(()), keras.random.normal(()), compiled()]  # noqa: NPY002
        layer = keras.layers.Dense(1)
        return [*map(float, draws), layer.name, layer.dtype_policy.name, keras.optimizers.Adam().name], result
    finally:
        keras.utils.clear_session(free_memory=False)
        tf.random.set_seed(None)


@pytest.mark.parametrize("fit", [built_in, own, latent])
def test_a_fit_neither_changes_nor_depends_on_the_global_state(fit):
    alone = fit()
    after_a_fit, amid_other_work = users_work(fit)
    assert after_a_fit == users_work(lambda: None)[0]
    for first, second in zip(*(one.network_.model.get_weights() for one in (alone, amid_other_work)), strict=True):
        np.testing.assert_array_equal(first, second)
