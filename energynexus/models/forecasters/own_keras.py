"""A user's own Keras model as a forecaster."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from energynexus.arrays import Floats
from energynexus.errors import InputError
from energynexus.models.forecasters.network import TUNED_TRAINING, NetworkForecaster
from energynexus.training.settings import TrainingSettings

# The strong weight decay of our own networks suits a small correction, and not a whole forecast.
PLAIN_TRAINING = replace(TUNED_TRAINING, loss="mae", weight_decay=0.01, averaging=0.0)


@dataclass(eq=False, repr=False, kw_only=True)
class KerasForecaster(NetworkForecaster):
    """A forecaster from your own Keras model, which gets our scaled windows, callbacks and schedules.

    Pass it to `compare` or `train` as `("name", forecaster)`. Each series gets its own copy.

    Args:
        build: `build(lookback, n_features, horizon, n_outputs)` returns an uncompiled Keras model from scaled histories
            (batch, lookback, n_features) to (batch, horizon, n_outputs). `n_outputs` is one for each target, or 13
            under the "pinball" loss, which become its quantiles.
        lookback: Rows of history. None is two days in at most 48 steps, or four weeks of daily data.
        training: The optimiser, schedule and loss. Change it with `dataclasses.replace(KerasForecaster.training, ...)`.
        linear_path: Learn a correction to a periodic ridge, and not the whole forecast.
        see_ahead: Give the model a second input (batch, horizon, n_ahead), with the calendar and future inputs of each
            step. `build` then also gets the keyword `n_ahead`.
        normalise_windows: Add each target's deviation from its recent mean at that time of day to the history.
        curriculum: Must stay off, since the model is built for one length of history.
        bootstrap: Resample the examples in "blocks" of a week, as single "windows", or not at all ("none").
        refit_epochs: Further epochs on the training and validation rows together.
        mixed_precision: Use float16 on a GPU with tensor cores.
        seed: Seeds the order of the examples, and the global generators while `build` runs.

    Raises:
        InputError: In `fit`, if `build` does not return a Keras model of that shape, or `curriculum` is on.

    Example:
        >>> import keras
        >>> from energynexus.data.problem import Problem
        >>> from energynexus.datasets import simulate_grid
        >>> def build(lookback, n_features, horizon, n_outputs):
        ...     head = [keras.layers.Dense(horizon * n_outputs), keras.layers.Reshape((horizon, n_outputs))]
        ...     return keras.Sequential([keras.layers.Flatten(), *head])
        >>> grid = simulate_grid(14)
        >>> model = KerasForecaster(build=build).fit(grid, Problem(("demand_mw",), horizon=6), validation_start=280)
        >>> model.predict(grid, origins=[300]).shape
        (1, 6, 1)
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

    def _outputs(self, inputs: dict[str, Floats]) -> Floats:
        """Only Keras knows every layer that a user's model may have."""
        arrays = list(inputs.values()) if self.see_ahead else inputs["history"]
        return np.asarray(self.network_.model(arrays, training=False))
