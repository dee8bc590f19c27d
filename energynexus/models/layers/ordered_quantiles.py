"""An output layer of non-crossing quantiles."""

from collections.abc import Sequence
from typing import Any

from energynexus.models.inference.layers import sums_of_gaps
from energynexus.storage.framework import keras

ops = keras.ops


@keras.saving.register_keras_serializable(package="energynexus")
class OrderedQuantiles(keras.layers.Layer):
    """(batch, steps, targets × probabilities) to quantiles (batch, steps, targets, probabilities) that never cross.

    The middle input is the median. Each other one sets, through a softplus, the gap to the next quantile inward.
    Inputs of zero give a normal distribution with the standard deviation `width`.
    """

    def __init__(self, probabilities: Sequence[float], width: float = 1.0, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.probabilities, self.width = [float(probability) for probability in probabilities], width
        self._middle, self._sums = len(probabilities) // 2, sums_of_gaps(self.probabilities, width)

    def call(self, values: Any) -> Any:
        count = len(self.probabilities)
        rows = ops.reshape(values, (-1, count))
        quantiles = rows[:, self._middle : self._middle + 1] + ops.matmul(ops.softplus(rows), self._sums)
        return ops.reshape(quantiles, (-1, values.shape[1], values.shape[2] // count, count))
