"""A user's own Keras model as a forecaster."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from energynexus.errors import InputError
from energynexus.models.forecasters.network import TUNED_TRAINING, NetworkForecaster
from energynexus.training.settings import TrainingSettings

# The strong weight decay of our own networks suits a small correction, and not a whole forecast.
PLAIN_TRAINING = replace(TUNED_TRAINING, loss="mae", weight_decay=0.01, averaging=0.0)


@dataclass(eq=False, repr=False, kw_only=True)
class KerasForecaster(NetworkForecaster):
    """`build(lookback, n_features, horizon, n_outputs)` returns an uncompiled Keras model.

    That model maps scaled histories (batch, lookback, n_features) to (batch, horizon, n_outputs): a value a target,
    or 13 under the "pinball" loss, which become its quantiles. With `see_ahead`, `build` also gets `n_ahead`, and
    its model a second input (batch, horizon, n_ahead). With `linear_path`, it learns a correction to a periodic ridge.
    """

    # The trained network is saved, so the function is not needed again.
    unsaved_settings: ClassVar[tuple[str, ...]] = ("build",)

    build: Callable[..., Any] | None
    training: TrainingSettings = PLAIN_TRAINING
    linear_path: bool = False
    see_ahead: bool = False

    def architecture(self, n_features: int, steps: int, n_targets: int, **options: Any) -> Any:
        from energynexus.storage.framework import keras

        if not callable(self.build):
            raise InputError(
                "Expected `build` to be a function that returns a Keras model, received "
                f"{type(self.build).__name__}. A saved KerasForecaster keeps its network but not that function."
            )
        if self.curriculum:
            raise InputError("`curriculum` shortens the history, and `build` is given one length. Leave it off.")
        lookback, n_ahead = len(self.inputs_.lags), options["n_ahead"]
        expected = (None, steps, n_targets * options["n_outputs"])
        own = self.build(lookback, n_features, *expected[1:], **({"n_ahead": n_ahead} if n_ahead else {}))
        if not isinstance(own, keras.Model):
            raise InputError(f"Expected `build` to return a keras.Model, received {type(own).__name__}.")
        history = keras.Input((lookback, n_features), name="history")
        inputs = [history, keras.Input((steps, n_ahead), name="ahead")] if n_ahead else history
        outputs = own(inputs)
        if (shape := getattr(outputs, "shape", "several outputs")) != expected:
            raise InputError(
                f"Expected the model from `build` to give (batch, horizon, n_outputs) = {expected}, received {shape}. "
                "End it with keras.layers.Reshape((horizon, n_outputs))."
            )
        return keras.Model(inputs, outputs, name="own_network")
