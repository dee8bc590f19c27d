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
    """Stacked LSTMs, attention over time, and a dense head. Returns an uncompiled `keras.Model`.

    It maps `history` (batch, lookback, n_features) to (batch, horizon, n_targets). A lookback of None takes any
    length. With `n_ahead`, a second input `ahead` (batch, horizon, n_ahead) describes each step to forecast.
    `seed` fixes the first weights and the dropout; None leaves them to `keras.utils.set_random_seed`.
    `n_outputs` widens the last axis to that many values for each target in turn, such as quantiles.
    `ahead_units` adds an LSTM of that size in each direction over the steps ahead.
    """
    blocks = Blocks.start(lookback, n_features, horizon, n_ahead, regularisation, seed)
    states = blocks.normalise(blocks.encoder(units, return_sequences=True))
    context, _ = TemporalAttention(blocks.seed(), name="attention")(states)
    hidden = blocks.drop(blocks.with_ahead(context, blocks.read_ahead(ahead_units), dense_units[0], "head"))
    for size in dense_units[1:]:
        hidden = blocks.drop(blocks.dense(size)(blocks.normalise(hidden)))
    if n_ahead:
        forecast = blocks.readout(n_targets * n_outputs)(hidden)
    else:
        flat = blocks.readout(horizon * n_targets * n_outputs)(hidden)
        forecast = keras.layers.Reshape((horizon, n_targets * n_outputs), dtype="float32")(flat)
    return blocks.model(forecast, "attention_lstm")


def attention_weights(model: Any, history: Any) -> Any:
    """Return the weights (batch, lookback) that an attention LSTM puts on each history's steps. Rows sum to one."""
    reader = keras.Model(model.inputs[0], model.get_layer("attention").output[1], name="attention_weights")
    return keras.ops.convert_to_numpy(reader(history, training=False))
