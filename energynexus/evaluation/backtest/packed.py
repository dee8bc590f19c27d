"""A backtest's predictions at rest. Their quantiles would otherwise take most of a comparison's memory."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from tempfile import TemporaryFile
from weakref import finalize

import numpy as np

from energynexus.arrays import Floats
from energynexus.contracts.prediction import Prediction, joined_fields

# Smaller arrays stay in memory, since each shelf is an open file.
SHELVED_FROM_BYTES = 32_000_000
# Distances are rounded away from the point, so that a bound on the floor still covers an outcome there.
OUTWARD = 1 + float(np.finfo(np.float32).eps)


class Shelf:
    """An array in a temporary file. It takes memory only while a part of it is held."""

    def __init__(self, array: Floats) -> None:
        self._file, self._shape, self._type = TemporaryFile(), array.shape, array.dtype  # noqa: SIM115
        finalize(self, self._file.close)
        array.tofile(self._file)
        self._file.flush()

    def __getitem__(self, chosen: slice | np.ndarray) -> Floats:
        return np.asarray(np.memmap(self._file, self._type, "r", shape=self._shape)[chosen])


@dataclass(frozen=True)
class PackedPrediction:
    """A `Prediction` whose quantiles are kept as `distances` from the point, which single precision can hold."""

    point: Floats
    distances: Floats | Shelf | None = None
    spread: Floats | None = None

    @classmethod
    def of(cls, batches: Iterable[Prediction]) -> "PackedPrediction":
        """Only one of the batches is unpacked at a time."""
        return cls.joined([cls(batch.point, _distances(batch), batch.spread) for batch in batches])

    @classmethod
    def joined(cls, pieces: Sequence["PackedPrediction"]) -> "PackedPrediction":
        return pieces[0] if len(pieces) == 1 else cls(*joined_fields(pieces))

    def of_origins(self, chosen: slice | np.ndarray = slice(None)) -> Prediction:
        point, spread = self.point[chosen], None if self.spread is None else self.spread[chosen]
        return Prediction(point, None if self.distances is None else point[..., None] + self.distances[chosen], spread)

    def shelved(self) -> "PackedPrediction":
        if isinstance(self.distances, np.ndarray) and self.distances.nbytes >= SHELVED_FROM_BYTES:
            with suppress(OSError):  # Without room on the disk, it stays in memory.
                return replace(self, distances=Shelf(self.distances))
        return self


def _distances(batch: Prediction) -> Floats | None:
    if batch.quantiles is None:
        return None
    return ((batch.quantiles - batch.point[..., None]) * OUTWARD).astype(np.float32)
