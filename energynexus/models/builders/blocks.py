"""The building blocks that the architectures share."""

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from typing import Any

from energynexus.errors import InputError
from energynexus.models.builders.regularisation import Regularisation
from energynexus.models.layers.fused_batch_norm import FusedBatchNorm
from energynexus.models.layers.fused_lstm import FusedLSTM
from energynexus.storage.framework import keras

layers = keras.layers


@dataclass
class Blocks:
    """A layer factory for one network: it holds the inputs, and applies one set of regularisation settings.

    Each layer gets a seed of its own. Keras would draw them from Python's global generator, which other threads,
    such as a Dask worker's, draw from too.
    """

    settings: Regularisation
    seeds: Random | None
    history: Any = None
    ahead: Any = None

    @classmethod
    def start(
        cls, lookback: int | None, n_features: int, steps: int, n_ahead: int, settings: Regularisation, seed: int | None
    ) -> "Blocks":
        if min(lookback or 1, n_features, steps) < 1:
            raise InputError(
                f"Expected a positive lookback, number of features and horizon, received {lookback}, {n_features} "
                f"and {steps}."
            )
        ahead = keras.Input((steps, n_ahead), name="ahead") if n_ahead else None
        history = keras.Input((lookback, n_features), name="history")
        return cls(settings, None if seed is None else Random(seed), history, ahead)

    def seed(self) -> int | None:
        return self.seeds.randint(1, 10**9) if self.seeds else None

    @property
    def inputs(self) -> Any:
        return self.history if self.ahead is None else [self.history, self.ahead]

    def model(self, outputs: Any, name: str) -> Any:
        return keras.Model(self.inputs, outputs, name=name)

    def encoder(self, units: Sequence[int], **last: bool) -> Any:
        """Stacked LSTMs over the history, normalised in between. `last` goes to the final layer."""
        if not units:
            raise InputError("Expected at least one LSTM layer in `units`, such as [64, 32].")
        states = self.history
        if self.settings.spatial_dropout:
            states = layers.SpatialDropout1D(self.settings.spatial_dropout, seed=self.seed())(states)
        for size in units[:-1]:
            states = self.normalise(self.lstm(size, return_sequences=True)(states))
        return self.lstm(units[-1], **last)(states)

    def lstm(self, units: int, **options: Any) -> Any:
        rates = {"dropout": self.settings.dropout, "recurrent_dropout": self.settings.recurrent_dropout}
        return FusedLSTM(
            units,
            kernel_initializer=self._glorot(),
            recurrent_initializer=keras.initializers.Orthogonal(seed=self.seed()),
            seed=self.seed(),
            **(rates | options),
        )

    def bidirectional(self, steps: Any, units: int) -> Any:
        """Concatenate (batch, steps, features) with the states of a bidirectional LSTM over them."""
        plain = {"return_sequences": True, "dropout": 0.0, "recurrent_dropout": 0.0}
        backward = self.lstm(units, go_backwards=True, **plain)
        states = layers.Bidirectional(self.lstm(units, **plain), backward_layer=backward)(steps)
        return layers.Concatenate()([steps, self.drop(states)])

    def encode_ahead(self, units: int) -> Any:
        """The `ahead` input or None, through a bidirectional LSTM if `units` is above 0."""
        return self.bidirectional(self.ahead, units) if units and self.ahead is not None else self.ahead

    def normalise(self, values: Any) -> Any:
        return FusedBatchNorm()(values) if self.settings.batch_norm else values

    def drop(self, values: Any) -> Any:
        return layers.Dropout(self.settings.dropout, seed=self.seed())(values) if self.settings.dropout else values

    def dense(self, units: int, activation: str | None = "relu", **options: Any) -> Any:
        penalty = keras.regularizers.L2(self.settings.l2) if self.settings.l2 else None
        return layers.Dense(units, activation, kernel_initializer=self._glorot(), kernel_regularizer=penalty, **options)

    def dense_with_ahead(self, summary: Any, ahead: Any, units: int, name: str) -> Any:
        """A dense layer on the summary (batch, units) and, if there are any, on each step's inputs ahead."""
        if ahead is None:
            return self.dense(units, name=name)(summary)
        # Equal to one dense layer on their concatenation, but the summary is multiplied once and not at each step.
        projected = layers.Reshape((1, units))(self.dense(units, None, use_bias=False, name=name)(summary))
        return layers.ReLU()(layers.Add()([self.dense(units, None, name=f"{name}_ahead")(ahead), projected]))

    def readout(self, units: int) -> Any:
        """A final linear layer. With inputs ahead the network is a correction, so it starts at zero."""
        initializer = self._glorot() if self.ahead is None else "zeros"
        return layers.Dense(units, kernel_initializer=initializer, dtype="float32")

    def _glorot(self) -> Any:
        return keras.initializers.GlorotUniform(self.seed())
