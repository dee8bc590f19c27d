"""Many origins' predictions in little memory. Their quantiles would otherwise take most of a comparison's."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from energynexus.arrays import Floats
from energynexus.contracts.forecaster import ORIGINS_A_BATCH
from energynexus.contracts.prediction import Prediction, joined_fields
from energynexus.evaluation.disk_array import DiskArray, ScratchFile

# Smaller arrays stay in memory, unless they share a file: a process may open only so many.
SPILLED_FROM_BYTES, POINTS_SPILLED_FROM_BYTES = 32_000_000, 8_000_000
# Distances are rounded away from the point, so that a bound on the floor still covers an outcome there.
OUTWARD = 1 + float(np.finfo(np.float32).eps)


@dataclass(frozen=True)
class PackedPrediction:
    """A `Prediction` whose quantiles are kept as `distances` from the point, which single precision can hold.

    `floor` and `capacity` are the model's limits when it made the forecasts.
    """

    point: Floats
    distances: Floats | DiskArray | None = None
    spread: Floats | None = None
    floor: Floats | None = None
    capacity: Floats | None = None

    @classmethod
    def of(
        cls, prediction: Prediction, limits: tuple[Floats, Floats] | tuple[None, None] = (None, None)
    ) -> "PackedPrediction":
        point, quantiles = prediction.point, prediction.quantiles
        distances = None if quantiles is None else ((quantiles - point[..., None]) * OUTWARD).astype(np.float32)
        return cls(point, distances, prediction.spread, *limits)

    @classmethod
    def joined(cls, batches: Iterable["PackedPrediction"]) -> "PackedPrediction":
        """Large quantiles are joined on disk."""
        if len(pieces := list(batches)) == 1:
            return pieces[0]
        if (disk := _on_disk(pieces)) is None:
            return cls(*joined_fields([piece.select(slice(None)) for piece in pieces]))
        return replace(cls(*joined_fields([replace(piece, distances=None) for piece in pieces])), distances=disk)

    @property
    def limits(self) -> tuple[Floats, Floats]:
        if self.floor is None or self.capacity is None:
            unlimited = np.full_like(self.point[:, :1], np.inf)
            return -unlimited, unlimited
        return self.floor, self.capacity

    def select(self, origins: slice | np.ndarray) -> "PackedPrediction":
        return replace(self, **{name: array[origins] for name, array in vars(self).items() if array is not None})

    def is_finite(self) -> bool:
        batches = (self.select(slice(at, at + ORIGINS_A_BATCH)) for at in range(0, len(self.point), ORIGINS_A_BATCH))
        arrays = (array for batch in batches for array in (batch.point, batch.distances) if array is not None)
        return all(np.isfinite(array[:]).all() for array in arrays)

    def unpacked(self) -> Prediction:
        quantiles = None if self.distances is None else self.point[..., None] + self.distances[:]
        return Prediction(self.point, quantiles, self.spread)

    def spilled(self, shared: ScratchFile | None = None) -> "PackedPrediction":
        """The same with its large arrays on disk. All but the quantiles come back for good once they are read.

        A `shared` file takes quantiles of any size.
        """
        disk = None if isinstance(self.distances, DiskArray) else _on_disk([self], shared)
        mapped: dict[str, Any] = {
            name: _mapped(array) for name, array in vars(self).items() if name != "distances" and array is not None
        }
        return replace(self, **mapped, distances=self.distances if disk is None else disk)


def _mapped(array: Floats) -> Floats:
    if array.nbytes >= POINTS_SPILLED_FROM_BYTES:
        with suppress(OSError):
            return DiskArray([array], ScratchFile())[:]
    return array


def _on_disk(pieces: Sequence[PackedPrediction], shared: ScratchFile | None = None) -> DiskArray | None:
    """The distances of all, if they are worth the move and the disk has room."""
    arrays = [piece.distances[:] for piece in pieces if piece.distances is not None]
    if len(arrays) == len(pieces) and sum(array.nbytes for array in arrays) >= (1 if shared else SPILLED_FROM_BYTES):
        with suppress(OSError):
            return DiskArray(arrays, shared or ScratchFile())
    return None
