"""An output layer of non-crossing quantiles."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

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
        normal, self._middle = width * ndtri(self.probabilities), len(probabilities) // 2
        self._sums = np.zeros((len(normal), len(normal)), "float32")
        for lower in range(self._middle):
            self._sums[lower, : lower + 1] = (normal[lower] - normal[lower + 1]) / np.log(2)
        for upper in range(self._middle + 1, len(normal)):
            self._sums[upper, upper:] = (normal[upper] - normal[upper - 1]) / np.log(2)

    def call(self, values: Any) -> Any:
        count = len(self.probabilities)
        rows = ops.reshape(values, (-1, count))
        quantiles = rows[:, self._middle : self._middle + 1] + ops.matmul(ops.softplus(rows), self._sums)
        return ops.reshape(quantiles, (-1, values.shape[1], values.shape[2] // count, count))
