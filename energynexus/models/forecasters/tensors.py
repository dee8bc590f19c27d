"""Training examples as tensors, and the functions that gather a batch from them inside the compiled fit loop."""

from collections.abc import Callable
from typing import Any

import numpy as np

from energynexus.arrays import Floats, Integers
from energynexus.data.windows import Examples
from energynexus.models.forecasters.network_inputs import AheadInputs, NetworkInputs
from energynexus.storage.framework import tf
from energynexus.training.losses import Batch


def tensors_of(inputs: NetworkInputs, parts: list[tuple[Examples, AheadInputs]], steps: Integers) -> dict[str, Any]:
    """The tensors of one series. Indices run through the `parts` in order. The last part's table covers them all."""
    units = inputs.targets.width

    def joined(each: Callable[[Examples, AheadInputs], Floats]) -> Floats:
        return np.concatenate([each(*part)[:, steps] for part in parts], dtype=np.float32)

    arrays = {
        "rows": inputs.history(parts[-1][0].every_row(), np.array([0]))[:, 0],
        "origins": np.concatenate([examples.origins for examples, _ in parts]),
        "lags": inputs.lags,
        "residual": joined(lambda examples, ahead: (examples.learnable_outcomes() - ahead.scaler.centre) / units),
        "width": joined(lambda _, ahead: ahead.scaler.width / units),
    }
    if inputs.ahead_steps:
        arrays["ahead"] = joined(lambda _, ahead: np.asarray(ahead.features))
    return {name: tf.constant(values) for name, values in arrays.items()}


def with_half_the_history(tensors: dict[str, Any]) -> dict[str, Any]:
    """The curriculum for one series: only the newer half of the lags."""
    return tensors | {"lags": tensors["lags"][len(tensors["lags"]) // 2 :]}


def gather_windows(tensors: dict[str, Any], indices: Any) -> Batch:
    """A batch of one series. Its windows are cut from one array of rows, which saves holding each of them."""
    rows = tf.maximum(tf.gather(tensors["origins"], indices)[:, None] - tensors["lags"], 0)
    history = tf.gather(tensors["rows"], rows)
    inputs = [history, tf.gather(tensors["ahead"], indices)] if "ahead" in tensors else history
    return Batch(inputs, tf.gather(tensors["residual"], indices), tf.gather(tensors["width"], indices))


def gather_examples(tensors: dict[str, Any], indices: Any) -> Batch:
    """A batch of a fleet. Each tensor has a row for each example, and all but the outcomes are named model inputs."""
    chosen = {name: tf.gather(values, indices) for name, values in tensors.items()}
    truth, at_floor = chosen.pop("truth"), chosen.pop("at_floor")
    return Batch(chosen, truth, at_floor=at_floor)
