"""The pieces from which the architectures are put together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from energynexus.errors import InputError
from energynexus.models.fused_lstm import FusedLSTM
from energynexus.models.regularisation import Regularisation
from energynexus.storage.framework import keras

layers = keras.layers


@dataclass
class Blocks:
    """The inputs of one network, and its layers under one set of regularisation settings."""

    history: Any
    ahead: Any
    settings: Regularisation

    @classmethod
    def start(
        cls, lookback: int | None, n_features: int, steps: int, n_ahead: int, settings: Regularisation
    ) -> "Blocks":
        if min(lookback or 1, n_features, steps) < 1:
            raise InputError(
                f"Expected a positive lookback, number of features and horizon, received {lookback}, {n_features} "
                f"and {steps}."
            )
        ahead = keras.Input((steps, n_ahead), name="ahead") if n_ahead else None
        return cls(keras.Input((lookback, n_features), name="history"), ahead, settings)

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
            states = layers.SpatialDropout1D(self.settings.spatial_dropout)(states)
        for size in units[:-1]:
            states = self.normalise(self.lstm(size, return_sequences=True)(states))
        return self.lstm(units[-1], **last)(states)

    def lstm(self, units: int, **options: Any) -> Any:
        rates = {"dropout": self.settings.dropout, "recurrent_dropout": self.settings.recurrent_dropout}
        return FusedLSTM(units, **(rates | options))

    def normalise(self, values: Any) -> Any:
        return layers.BatchNormalization()(values) if self.settings.batch_norm else values

    def drop(self, values: Any) -> Any:
        return layers.Dropout(self.settings.dropout)(values) if self.settings.dropout else values

    def dense(self, units: int, activation: str | None = "relu", **options: Any) -> Any:
        penalty = keras.regularizers.L2(self.settings.l2) if self.settings.l2 else None
        return layers.Dense(units, activation, kernel_regularizer=penalty, **options)

    def with_ahead(self, summary: Any, units: int, name: str) -> Any:
        """A dense layer on the summary (batch, units) and, if there are any, on each step's inputs ahead."""
        if self.ahead is None:
            return self.dense(units, name=name)(summary)
        # The same as one layer on both, without repeating the summary's product for every step.
        once = layers.Reshape((1, units))(self.dense(units, None, use_bias=False, name=name)(summary))
        return layers.ReLU()(layers.Add()([self.dense(units, None, name=f"{name}_ahead")(self.ahead), once]))

    def readout(self, units: int) -> Any:
        """A final linear layer. With inputs ahead the network is a correction, so it starts at zero."""
        initializer = "glorot_uniform" if self.ahead is None else "zeros"
        return layers.Dense(units, kernel_initializer=initializer, dtype="float32")
