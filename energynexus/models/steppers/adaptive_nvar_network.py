"""The Keras side of the adaptive NVAR: its network and its training."""

from typing import Any

import numpy as np

from energynexus.arrays import Floats
from energynexus.storage.framework import keras, tf
from energynexus.training.isolation import isolated_keras
from energynexus.training.lbfgs import minimise_adam, minimise_lbfgs


@isolated_keras()
def build_adaptive_nvar(
    variables: int,
    delays: int,
    hidden: int,
    features: int,
    nonlinear_delays: int | None = None,
    dropout: float = 0.0,
    bias: bool = True,
    seed: int = 0,
) -> keras.Model:
    """W_out [h ⊕ W tanh(W_in h)], from taps h (batch, delays × variables), newest first, to (batch, variables)."""

    def dense(units: int, name: str, number: int, **options: Any) -> Any:
        start = keras.initializers.GlorotUniform(4 * seed + number)
        return keras.layers.Dense(units, kernel_initializer=start, name=name, dtype="float32", **options)

    taps = newest = keras.Input((delays * variables,), name="taps")
    if nonlinear_delays is not None and nonlinear_delays < delays:
        column = keras.layers.Reshape((-1, 1), dtype="float32")(taps)
        cropped = keras.layers.Cropping1D((0, (delays - nonlinear_delays) * variables), dtype="float32")(column)
        newest = keras.layers.Flatten(dtype="float32")(cropped)
    units = dense(hidden, "hidden", 0, activation="tanh", use_bias=bias)(newest)
    if dropout:
        units = keras.layers.Dropout(dropout, seed=4 * seed + 1, name="dropout", dtype="float32")(units)
    learned = dense(features, "learned", 2, use_bias=False)(units)
    joined = keras.layers.Concatenate(name="joined", dtype="float32")([taps, learned])
    return keras.Model(taps, dense(variables, "readout", 3, use_bias=bias)(joined), name="adaptive_nvar")


def expected_loss(model: keras.Model, taps: Any, targets: Any, dropout: float) -> Any:
    """The mean of ‖output − target‖² over the rows and over every dropout mask, in closed form.

    All that follows the dropout is linear, so it adds p / (1 − p) Σⱼ mean(uⱼ²) ‖(W_out W)ⱼ‖² for hidden units uⱼ.
    L-BFGS cannot work with random masks, and this keeps their effect.
    """
    output, units = keras.Model(model.input, [model.output, model.get_layer("hidden").output])(taps, training=False)
    loss = _squared_error(output, targets)
    if not dropout:
        return loss
    unit_weights = tf.matmul(model.get_layer("learned").kernel, model.get_layer("readout").kernel[taps.shape[1] :])
    variance = tf.reduce_sum(tf.reduce_mean(units * units, axis=0)[:, None] * tf.square(unit_weights))
    return loss + dropout / (1 - dropout) * variance


@isolated_keras()
def train_jointly(
    model: keras.Model,
    examples: tuple[Floats, Floats],
    dropout: float,
    ridge: float,
    learning_rate: float,
    adam_steps: int,
    lbfgs_steps: int,
) -> dict[str, Floats]:
    """Train every weight by Adam and then by L-BFGS, and return the two loss curves."""
    taps, targets = (tf.constant(np.asarray(part, dtype=np.float32)) for part in examples)
    variables = model.trainable_variables

    def penalty() -> Any:
        kernels = [variable for variable in variables if variable.ndim == 2]
        return ridge / len(examples[0]) * sum(tf.reduce_sum(tf.square(kernel)) for kernel in kernels)

    def sampled() -> Any:
        return _squared_error(model(taps, training=True), targets) + penalty()

    adam = minimise_adam(sampled, variables, adam_steps, learning_rate)
    lbfgs = minimise_lbfgs(lambda: expected_loss(model, taps, targets, dropout) + penalty(), variables, lbfgs_steps)
    return {"adam": adam, "lbfgs": lbfgs}


def _squared_error(output: Any, targets: Any) -> Any:
    return tf.reduce_sum(tf.square(output - targets)) / targets.shape[0]
