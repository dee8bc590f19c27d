"""The losses that training settings name."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from energynexus.storage.framework import tf


class Batch(NamedTuple):
    """A model's `inputs`, and the `truth` for its outputs times `scale`, NaN where unknown.

    `at_floor` marks censored targets: a lower forecast is no error there, since forecasts are clipped to the floor.
    """

    inputs: Any
    truth: Any
    scale: Any = None
    at_floor: Any = None


def summed_loss(outputs: Any, batch: Batch, kind: str, probabilities: Sequence[float] = ()) -> tuple[Any, Any]:
    """The loss summed over the observed targets, and their number.

    For "pinball" the outputs have one more axis, of quantiles at the `probabilities`. The loss is twice their mean
    pinball loss, which for the median alone is the absolute error.
    """

    def like_outputs(values: Any) -> Any:
        return values[..., None] if kind == "pinball" else values

    outputs, observed = tf.cast(outputs, batch.truth.dtype), tf.math.is_finite(batch.truth)
    if batch.scale is not None:
        outputs *= like_outputs(batch.scale)
    error = outputs - like_outputs(tf.where(observed, batch.truth, 0.0))
    if batch.at_floor is not None:
        error += like_outputs(tf.cast(batch.at_floor, error.dtype)) * tf.nn.relu(-error)
    if kind == "pinball":
        loss = 2 * tf.reduce_mean(tf.nn.relu(error) - tf.constant(probabilities, error.dtype) * error, axis=-1)
    elif kind == "huber":
        loss = tf.where(tf.abs(error) < 1, 0.5 * tf.square(error), tf.abs(error) - 0.5)
    else:
        loss = tf.square(error) if kind == "mse" else tf.abs(error)
    counted = tf.cast(observed, loss.dtype)
    return tf.reduce_sum(loss * counted), tf.reduce_sum(counted)
