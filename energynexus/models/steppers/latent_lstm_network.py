"""The TensorFlow side of `LatentLSTM`. Where `unit` is given, the network predicts increments in that unit."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from energynexus.arrays import Floats, Integers
from energynexus.errors import InputError
from energynexus.models.layers.fused_lstm import FusedLSTM
from energynexus.storage.framework import keras, tf
from energynexus.storage.network import StoredNetwork
from energynexus.training.batches import Arrays, InMemoryData
from energynexus.training.fit_loop import fit_network
from energynexus.training.isolation import isolated_keras
from energynexus.training.settings import TrainingSettings

_compiled_rollouts: WeakKeyDictionary[StoredNetwork, Any] = WeakKeyDictionary()


@isolated_keras()
def build(lags: int, variables: int, units: int, layers: int, seed: int) -> Any:
    """(batch, lags, variables) to (batch, variables)."""
    seeds = iter(np.random.default_rng(seed).integers(2**30, size=2 * layers + 1).tolist())
    window = hidden = keras.Input((lags, variables))
    for layer in range(layers):
        hidden = FusedLSTM(
            units,
            return_sequences=layer < layers - 1,
            kernel_initializer=keras.initializers.GlorotUniform(next(seeds)),
            recurrent_initializer=keras.initializers.Orthogonal(seed=next(seeds)),
        )(hidden)
    readout = keras.layers.Dense(variables, kernel_initializer=keras.initializers.GlorotUniform(next(seeds)))
    return keras.Model(window, readout(hidden))


def train(
    model: Any,
    states: Floats,
    unit: Floats | None,
    starts: Integers,
    validation_starts: Integers,
    settings: TrainingSettings,
    seed: int,
) -> dict[str, list[float]]:
    """Fit on the windows of (rows, variables) that begin at `starts`. They are gathered batch by batch."""
    targets = states if unit is None else np.diff(states, axis=0, prepend=states[:1]) / unit
    arrays = {"states": tf.constant(states, tf.float32), "targets": tf.constant(targets, tf.float32)}
    lags = model.input_shape[1]

    def gather(tensors: Arrays, first_rows: Any) -> tuple[Any, Any]:
        windows = tf.gather(tensors["states"], first_rows[:, None] + np.arange(lags))
        return windows, tf.gather(tensors["targets"], first_rows + lags)

    try:
        return fit_network(model, gather, InMemoryData(arrays, starts, validation_starts, seed), settings)
    except FloatingPointError as error:
        raise InputError(f"{error} Scaling the states also helps.") from error


def roll_out(network: StoredNetwork, unit: Floats | None, histories: Floats, steps: int) -> Floats:
    """(batch, steps, variables), from one compiled loop that is traced once for any batch and any number of steps."""
    if network not in _compiled_rollouts:
        _compiled_rollouts[network] = _compile_rollout(network.model, unit)
    return _compiled_rollouts[network](histories.astype(np.float32), steps).numpy().astype(float)


def _compile_rollout(model: Any, unit: Floats | None) -> Any:
    def rollout(window: Any, steps: Any) -> Any:
        def step(index: Any, window: Any, states: Any) -> Any:
            output = model(window, training=False)
            state = output if unit is None else window[:, -1] + output * unit
            return index + 1, tf.concat([window[:, 1:], state[:, None]], axis=1), states.write(index, state)

        start = (0, window, tf.TensorArray(tf.float32, steps))
        _, _, states = tf.while_loop(lambda index, *_: index < steps, step, start, parallel_iterations=1)
        return tf.transpose(states.stack(), [1, 0, 2])

    signature = [tf.TensorSpec(model.input_shape, tf.float32), tf.TensorSpec([], tf.int32)]
    return tf.function(rollout, input_signature=signature, autograph=False)
