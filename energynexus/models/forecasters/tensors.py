"""Training examples as arrays, and the functions that gather a batch from them inside the compiled fit loop."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from energynexus.arrays import Integers
from energynexus.contracts.forecaster import ORIGINS_A_BATCH
from energynexus.data.windows import Examples
from energynexus.features.target_scaling import TargetScaler
from energynexus.models.forecasters.network_inputs import NetworkInputs
from energynexus.storage.framework import tf
from energynexus.training.batches import Arrays, Chunk, InMemoryData, joined_arrays
from energynexus.training.losses import Batch


@dataclass(frozen=True)
class SeriesExamples:
    """One series as `TrainingData`: the arrays of its table in `data`, and those with a row for each example.

    A chunk has only its own examples, since TensorFlow never gives back the memory of what it was handed.
    """

    data: InMemoryData
    by_example: Arrays

    @classmethod
    def of(
        cls,
        inputs: NetworkInputs,
        parts: list[tuple[Examples, TargetScaler]],
        steps: Integers,
        train: Integers,
        seed: int,
    ) -> "SeriesExamples":
        """Draw the examples `train` of the first part, and validate on any second. The last's table covers both."""
        origins = np.concatenate([examples.origins for examples, _ in parts])
        arrays = joined_arrays((batch for part in parts for batch in _in_batches(inputs, *part, steps)), len(origins))
        table = {"rows": inputs.history(parts[-1][0].every_row(), np.array([0]))[:, 0], "lags": inputs.lags}
        return cls(
            InMemoryData(table, train, np.arange(len(parts[0][0]), len(origins)), seed), arrays | {"origins": origins}
        )

    def __len__(self) -> int:
        return len(self.data)

    def epochs(self, steps: int, batch_size: int) -> Iterator[Iterable[Chunk]]:
        return (map(self._with_examples, epoch) for epoch in self.data.epochs(steps, batch_size))

    def validation_chunk(self, epoch_size: int) -> Chunk | None:
        chunk = self.data.validation_chunk(epoch_size)
        return chunk and self._with_examples(chunk)

    def _with_examples(self, chunk: Chunk) -> Chunk:
        own = {name: values[chunk.indices.ravel()] for name, values in self.by_example.items()}
        return Chunk(chunk.arrays | own, np.arange(chunk.indices.size).reshape(chunk.indices.shape))


def _in_batches(inputs: NetworkInputs, examples: Examples, scaler: TargetScaler, steps: Integers) -> Iterator[Arrays]:
    units = inputs.targets.width
    for start in range(0, len(examples), ORIGINS_A_BATCH):
        some = slice(start, start + ORIGINS_A_BATCH)
        batch, own = examples.select(some), TargetScaler(scaler.centre[some], scaler.width[some])
        arrays: Arrays = {"residual": (batch.learnable_outcomes() - own.centre) / units, "width": own.width / units}
        if inputs.ahead_steps:
            arrays["ahead"] = inputs.ahead(batch, own)
        yield {name: values[:, steps].astype(np.float32, copy=False) for name, values in arrays.items()}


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
