"""The bootstrap ensemble as one Keras model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from energynexus.errors import InputError
from energynexus.models.builders.attention import REFERENCE, build_attention_lstm
from energynexus.models.builders.blocks import Blocks
from energynexus.models.builders.members import REFERENCE_MEMBERS, Member
from energynexus.models.builders.regularisation import Regularisation
from energynexus.models.layers.mean_and_spread import MeanAndSpread


def build_ensemble_lstm(
    lookback: int | None,
    n_features: int,
    horizon: int,
    n_targets: int = 1,
    *,
    n_ahead: int = 0,
    members: Sequence[Member] = REFERENCE_MEMBERS,
    regularisation: Regularisation = REFERENCE,
    seed: int | None = None,
) -> Any:
    """Build an ensemble of attention LSTMs on the same inputs.

    `model.get_layer("member_0")` and so on are models of their own. Fit each on its own bootstrap sample, as
    `ensemble_lstm` does: fitted together, they converge to one forecast.

    Args:
        lookback: Steps of history. None accepts any length.
        n_features: Columns of the history.
        horizon: Steps to forecast.
        n_targets: Series to forecast.
        n_ahead: Features of each step to forecast. Above 0, there is a second input `ahead` (batch, steps, n_ahead).
        members: Each member's sizes and dropout, which replaces that of `regularisation`.
        regularisation: Dropout, weight penalty and batch normalisation.
        seed: Fixes the initial weights and the dropout. None leaves them to `keras.utils.set_random_seed`.

    Returns:
        An uncompiled `keras.Model` from `history` (batch, lookback, n_features) to the members' mean and standard
        deviation, each (batch, horizon, n_targets).

    Raises:
        InputError: There are fewer than three members, or the lookback, features or horizon are below 1.

    Example:
        >>> members = [Member(units=(size,), learning_rate=1e-3, dropout=0.2) for size in (4, 8, 12)]
        >>> build_ensemble_lstm(lookback=48, n_features=5, horizon=24, members=members).output_shape
        [(None, 24, 1), (None, 24, 1)]
    """
    if len(members) < 3:
        raise InputError(f"Expected three or more ensemble members, received {len(members)}.")
    blocks = Blocks.start(lookback, n_features, horizon, n_ahead, regularisation, seed)
    shape, forecasts = (lookback, n_features, horizon, n_targets), []
    for number, member in enumerate(members):
        own = replace(regularisation, dropout=member.dropout)
        network = build_attention_lstm(
            *shape, n_ahead=n_ahead, units=member.units, regularisation=own, seed=blocks.seed()
        )
        network.name = f"member_{number}"
        forecasts.append(network(blocks.inputs))
    return blocks.model(list(MeanAndSpread(dtype="float32")(forecasts)), "ensemble_lstm")
