"""The multivariate LSTM."""

from collections.abc import Sequence
from typing import Any

from energynexus.models.builders.blocks import Blocks
from energynexus.models.builders.regularisation import Regularisation
from energynexus.models.layers.step_heads import StepHeads
from energynexus.storage.framework import keras

REFERENCE = Regularisation(dropout=0.2)


def build_multivariate_lstm(
    lookback: int | None,
    n_features: int,
    horizons: int | Sequence[int] = (1, 6, 24),
    n_targets: int = 3,
    *,
    n_ahead: int = 0,
    units: Sequence[int] = (64, 32),
    branch_units: int = 32,
    regularisation: Regularisation = REFERENCE,
    seed: int | None = None,
    n_outputs: int = 1,
    ahead_units: int = 0,
) -> Any:
    """Build a multi-task LSTM: a shared encoder, a dense branch for each target, and a linear head for each horizon.

    Args:
        lookback: Steps of history. None accepts any length.
        n_features: Columns of the history.
        horizons: The steps to forecast, or a number for every step up to it.
        n_targets: Series to forecast.
        n_ahead: Features of each step to forecast. Above 0, there is a second input `ahead` (batch, steps, n_ahead).
        units: Sizes of the LSTM layers.
        branch_units: Size of each target's dense layer.
        regularisation: Dropout, weight penalty and batch normalisation.
        seed: Fixes the initial weights and the dropout. None leaves them to `keras.utils.set_random_seed`.
        n_outputs: Values for each target, such as quantiles. Those of one target are adjacent on the last axis.
        ahead_units: Size of a bidirectional LSTM over `ahead`. 0 is none.

    Returns:
        An uncompiled `keras.Model` from `history` (batch, lookback, n_features) to
        (batch, number of horizons, n_targets × n_outputs).

    Raises:
        InputError: `units` is empty, or the lookback, features or steps are below 1.

    Example:
        >>> build_multivariate_lstm(lookback=48, n_features=5, horizons=[1, 6, 24], n_targets=2).output_shape
        (None, 3, 2)
    """
    steps = horizons if isinstance(horizons, int) else len(horizons)
    blocks = Blocks.start(lookback, n_features, steps, n_ahead, regularisation, seed)
    summary, ahead = blocks.encoder(units), blocks.encode_ahead(ahead_units)
    forecasts = []
    for target in range(n_targets):
        branch = blocks.normalise(
            blocks.drop(blocks.dense_with_ahead(summary, ahead, branch_units, f"branch_{target}"))
        )
        heads = StepHeads(
            steps, n_outputs, start_at_zero=n_ahead > 0, seed=blocks.seed(), name=f"heads_{target}", dtype="float32"
        )
        forecasts.append(heads(branch))
    joined = keras.layers.Concatenate(dtype="float32")(forecasts) if n_targets > 1 else forecasts[0]
    return blocks.model(joined, "multivariate_lstm")
