"""The encoder-decoder LSTM."""

from collections.abc import Sequence
from typing import Any

from energynexus.models.builders.blocks import Blocks
from energynexus.models.builders.regularisation import Regularisation
from energynexus.storage.framework import keras

REFERENCE = Regularisation(dropout=0.2)


def build_encoder_decoder_lstm(
    lookback: int | None,
    n_features: int,
    horizon: int,
    n_targets: int = 1,
    *,
    n_ahead: int = 0,
    units: Sequence[int] = (64, 32),
    regularisation: Regularisation = REFERENCE,
    seed: int | None = None,
    n_outputs: int = 1,
    ahead_units: int = 0,
) -> Any:
    """Build a sequence-to-sequence LSTM: the encoder's final state initialises a decoder over the steps ahead.

    No weight depends on the horizon, so a model built for another horizon can take this one's weights.

    Args:
        lookback: Steps of history. None accepts any length.
        n_features: Columns of the history.
        horizon: Steps to forecast.
        n_targets: Series to forecast.
        n_ahead: Features of each step to forecast. Above 0, there is a second input `ahead` (batch, steps, n_ahead).
        units: Sizes of the encoder's layers. The decoder has the same in reverse order.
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
        >>> build_encoder_decoder_lstm(lookback=48, n_features=5, horizon=24, n_targets=2).output_shape
        (None, 24, 2)
    """
    blocks = Blocks.start(lookback, n_features, horizon, n_ahead, regularisation, seed)
    summary, *state = blocks.encoder(units, return_state=True)
    steps = keras.layers.RepeatVector(horizon)(summary)
    if n_ahead:
        steps = keras.layers.Concatenate()([steps, blocks.encode_ahead(ahead_units)])
    decoder = blocks.lstm(units[-1], return_sequences=True, dropout=0.0, name="decoder")
    states = blocks.normalise(decoder(steps, initial_state=state))
    for size in reversed(units[:-1]):
        states = blocks.normalise(blocks.lstm(size, return_sequences=True)(states))
    return blocks.model(blocks.readout(n_targets * n_outputs)(states), "encoder_decoder_lstm")
