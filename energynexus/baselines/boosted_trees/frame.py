"""The scale on which a target is learned, so that series of any size can share a model."""

from dataclasses import dataclass

import numpy as np

from energynexus.arrays import Floats
from energynexus.data.windows import Windows

# Distances up to this many units count in full, and larger ones ever less. Less tames spikes, but bends steady trends.
LINEAR_UP_TO = 3.0
# No forecast lies farther from its anchor than this, which is some 600 units. Undoing asinh could overflow.
FARTHEST = 18


@dataclass(frozen=True)
class TableFrame:
    """A value is told by its distance from an `anchor` in a `unit`, tamed by asinh. Both are (origins, steps)."""

    anchor: Floats
    unit: Floats

    def apply(self, values: Floats) -> Floats:
        return tamed((values - self.anchor) / self.unit)

    def undo(self, values: Floats) -> Floats:
        """Turn (origins, steps, any) back into the target's own units."""
        distances = LINEAR_UP_TO * np.sinh(np.clip(values, -FARTHEST, FARTHEST) / LINEAR_UP_TO)
        return self.anchor[..., None] + self.unit[..., None] * distances


def tamed(distances: Floats) -> Floats:
    return LINEAR_UP_TO * np.arcsinh(distances.astype(np.float32) / LINEAR_UP_TO)


def usual_range(windows: Windows, column: int) -> tuple[float, float]:
    """The low end and the width of the range that a column kept to in training. The width is never zero."""
    low, high = float(windows.cleaner.low[column]), float(windows.cleaner.high[column])
    return low, high - low or abs(high) or 1.0
