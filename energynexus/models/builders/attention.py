"""The attention LSTM."""

from collections.abc import Sequence
from typing import Any

from energynexus.models.builders.blocks import Blocks
from energynexus.models.builders.regularisation import Regularisation
from energynexus.models.layers.attention import TemporalAttention
from energynexus.storage.framework import keras

REFERENCE = Regularisation(dropout=0.2, recurrent_dropout=0.2)


def build_attention_lstm(
    lookback: int | None,
    n_features: int,
    horizon: int,
    n_targets: int = 1,
    *,
    n_ahead: int = 0,
    units: Sequence[int] = (64, 32),
    dense_units: Sequence[int] = (64, 32),
    regularisation: Regularisation = REFERENCE,
    seed: int | None = None,
    n_outputs: int = 1,
    ahead_units: int = 0,
) -> Any:
    """Build stacked LSTMs with attention over time and a dense head.

    Args:
        lookback: Steps of history. None accepts any length.
        n_features: Columns of the history.
        horizon: Steps to forecast.
        n_targets: Series to forecast.
        n_ahead: Features of each step to forecast. Above 0, there is a second input `ahead` (batch, steps, n_ahead).
        units: Sizes of the LSTM layers.
        dense_units: Sizes of the head's hidden layers.
        regularisation: Dropout, weight penalty and batch normalisation.
        seed: Fixes the initial weights and the dropout. None leaves them to `keras.utils.set_random_seed`.
        n_outputs: Values for each target, such as quantiles. Those of one target are adjacent on the last axis.
        ahead_units: Size of a bidirectional LSTM over `ahead`. 0 is none.

    Returns:
        An uncompiled `keras.Model` from `history` (batch, lookback, n_features) to
        (batch, horizon, n_targets × n_outputs).

    Raises:
        InputError: `units` is empty, or the lookback, features or steps are below 1.

    Example:
        >>> build_attention_lstm(lookback=48, n_features=5, horizon=24).output_shape
        (None, 24, 1)
    """
    blocks = Blocks.start(lookback, n_features, horizon, n_ahead, regularisation, seed)
    states = blocks.normalise(blocks.encoder(units, return_sequences=True))
    context, _ = TemporalAttention(blocks.seed(), name="attention")(states)
    hidden = blocks.drop(blocks.dense_with_ahead(context, blocks.encode_ahead(ahead_units), dense_units[0], "head"))
    for size in dense_units[1:]:
        hidden = blocks.drop(blocks.dense(size)(blocks.normalise(hidden)))
    if n_ahead:
        forecast = blocks.readout(n_targets * n_outputs)(hidden)
    else:
        flat = blocks.readout(horizon * n_targets * n_outputs)(hidden)
        forecast = keras.layers.Reshape((horizon, n_targets * n_outputs), dtype="float32")(flat)
    return blocks.model(forecast, "attention_lstm")


def attention_weights(model: Any, history: Any) -> Any:
    """Return the weight that an attention LSTM puts on each step of each history.

    Args:
        model: A model from `build_attention_lstm`.
        history: An array (batch, lookback, n_features).

    Returns:
        An array (batch, lookback), oldest step first. Each row sums to one.

    Raises:
        ValueError: The model has no attention layer, or the history has another shape.

    Example:
        >>> import numpy as np
        >>> weights = attention_weights(build_attention_lstm(12, 3, 4, units=[8]), np.ones((2, 12, 3)))
        >>> weights.shape, np.allclose(weights.sum(axis=1), 1)
        ((2, 12), True)
    """
    reader = keras.Model(model.inputs[0], model.get_layer("attention").output[1], name="attention_weights")
    return keras.ops.convert_to_numpy(reader(history, training=False))
