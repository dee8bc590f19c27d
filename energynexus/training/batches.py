"""What the fit loop reads: each epoch's batches, in chunks that fit in memory."""

from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from energynexus.arrays import Integers

Arrays = dict[str, Any]


class Chunk(NamedTuple):
    """Named `arrays`, and `indices` of examples in them: (steps, batch size) to train, or (examples,) to validate."""

    arrays: Arrays
    indices: Integers


def joined_arrays(batches: Iterable[Arrays], count: int) -> Arrays:
    """The named arrays of `count` examples in all. Each batch is copied as it comes, so none is held twice."""
    joined: Arrays = {}
    stop = 0
    for batch in batches:
        start = stop
        for name, values in batch.items():
            if name not in joined:
                joined[name] = np.empty((count, *values.shape[1:]), values.dtype)
            joined[name][start : (stop := start + len(values))] = values
    return joined


def prefetched(chunks: Iterator[Chunk]) -> Generator[Chunk, None, None]:
    """The same chunks. A thread makes the next while the network trains on the last, which uses a spare core."""
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(next, chunks, None)
        while (chunk := coming.result()) is not None:
            coming = thread.submit(next, chunks, None)
            yield chunk


class TrainingData(Protocol):
    """A source of training and validation examples. Its length is the number of training examples."""

    def __len__(self) -> int: ...

    def epochs(self, steps: int, batch_size: int) -> Iterator[Iterable[Chunk]]:
        """Yield epochs without end. The chunks of each hold `steps` batches in all."""

    def validation_chunk(self, epoch_size: int) -> Chunk | None:
        """The examples to validate on after each epoch of `epoch_size` examples, or None."""


@dataclass(frozen=True)
class InMemoryData:
    """Examples whose `arrays` all fit in memory. `train` and `validation` are their indices."""

    arrays: Arrays
    train: Integers
    validation: Integers | None = None
    seed: int = 0

    def __len__(self) -> int:
        return len(self.train)

    def epochs(self, steps: int, batch_size: int) -> Iterator[Iterable[Chunk]]:
        """Shuffle without replacement: every example is used once before any is used again, also across epochs."""
        generator, unused = np.random.default_rng(self.seed), self.train[:0]
        while True:
            if len(unused) < steps * batch_size:
                unused = np.concatenate([unused, generator.permutation(self.train)])
            indices, unused = np.split(unused, [steps * batch_size])
            yield [Chunk(self.arrays, indices.reshape(steps, batch_size))]

    def validation_chunk(self, epoch_size: int) -> Chunk | None:
        return None if self.validation is None or not len(self.validation) else Chunk(self.arrays, self.validation)
