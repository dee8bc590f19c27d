"""Training a network on windows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from energynexus.arrays import Floats, Integers
from energynexus.data.windows import Examples
from energynexus.models.forecasters.network_inputs import Frame, NetworkInputs
from energynexus.storage.framework import tf
from energynexus.training.losses import Batch


def tensors_of(inputs: NetworkInputs, parts: list[tuple[Examples, Frame]], steps: Integers) -> dict[str, Any]:
    """Number the parts' examples in a row. The last part's table holds all the others'."""
    units = inputs.steps.targets.width

    def joined(each: Callable[[Examples, Frame], Floats]) -> Floats:
        return np.concatenate([each(*part)[:, steps] for part in parts], dtype=np.float32)

    arrays = {
        "rows": inputs.history(parts[-1][0].every_row(), np.array([0]))[:, 0],
        "origins": np.concatenate([examples.origins for examples, _ in parts]),
        "lags": inputs.lags,
        "residual": joined(lambda examples, frame: (examples.truth() - frame.base) / units),
        "reach": joined(lambda _, frame: frame.reach / units),
    }
    if inputs.see_ahead:
        arrays["ahead"] = joined(lambda _, frame: np.asarray(frame.ahead))
    return {name: tf.constant(values) for name, values in arrays.items()}


def with_half_the_history(tensors: dict[str, Any]) -> dict[str, Any]:
    return tensors | {"lags": tensors["lags"][len(tensors["lags"]) // 2 :]}


def gather_windows(tensors: dict[str, Any], numbers: Any) -> Batch:
    """Histories are gathered batch by batch from one array of rows."""
    rows = tf.maximum(tf.gather(tensors["origins"], numbers)[:, None] - tensors["lags"], 0)
    history = tf.gather(tensors["rows"], rows)
    inputs = [history, tf.gather(tensors["ahead"], numbers)] if "ahead" in tensors else history
    return Batch(inputs, tf.gather(tensors["residual"], numbers), tf.gather(tensors["reach"], numbers))


def gather_examples(tensors: dict[str, Any], numbers: Any) -> Batch:
    """Each tensor has a row an example. All but the outcomes are inputs of that name."""
    chosen = {name: tf.gather(values, numbers) for name, values in tensors.items()}
    truth, at_floor = chosen.pop("truth"), chosen.pop("at_floor")
    return Batch(chosen, truth, at_floor=at_floor)
