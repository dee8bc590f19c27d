"""Target scaling: the scale on which a model learns a target, and the way back to the target's own units."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from energynexus.arrays import Flags, Floats
from energynexus.data.scaling import Scaling
from energynexus.data.windows import Windows

# The inverse of asinh grows exponentially, so its argument is clipped here: at 200 times the linear range.
LARGEST_ASINH = 6.0
# The constant under the square root, in deviations of the target.
SOFTENING = 0.02


@dataclass(frozen=True)
class TargetScaler:
    """z = (y − `centre`) / `width` for a batch of origins, then the asinh transform if it has a `linear_range`.

    Models differ only in the centre and the width that they choose. Both have the same shape, (origins, …), and
    values may have more axes after those, such as quantiles.
    """

    centre: Floats
    width: Floats
    linear_range: float | None = None
    dtype: DTypeLike = float

    def apply(self, values: Floats) -> Floats:
        return self.apply_to_changes(values - _aligned(self.centre, values))

    def apply_to_changes(self, changes: Floats) -> Floats:
        """Scale differences between two values of y, which need no centre."""
        scaled = (changes / _aligned(self.width, changes)).astype(self.dtype, copy=False)
        return scaled if self.linear_range is None else asinh_transform(scaled, self.linear_range)

    def undo(self, scaled: Floats) -> Floats:
        if (linear := self.linear_range) is not None:
            scaled = linear * np.sinh(np.clip(scaled / linear, -LARGEST_ASINH, LARGEST_ASINH))
        return _aligned(self.centre, scaled) + _aligned(self.width, scaled) * scaled


@dataclass(frozen=True)
class RootTransform:
    """The square-root transform z = sign(y) · (√(|y| + c) − √c), for the targets marked in `applies`.

    Solar and wind vary more when they are high. On this scale their errors are even and nearly symmetric, so least
    squares aims at the median. `softening` c keeps the slope finite for small negative readings at night.
    The `offsets` of targets with a very large mean are subtracted first. All three are (targets,).
    """

    applies: Flags
    softening: Floats
    offsets: Floats

    @classmethod
    def learn(cls, targets: Floats, wanted: bool) -> "RootTransform":
        """If `wanted`, it applies to the columns of (rows, targets) that are bounded below by about zero."""
        low, high = np.quantile(targets, [0.005, 0.995], axis=0)
        return cls(wanted & (low > -0.1 * high), SOFTENING * targets.std(axis=0), Scaling.standard(targets).offset)

    def apply(self, targets: Floats) -> Floats:
        targets = targets - self.offsets
        roots = np.sign(targets) * (np.sqrt(np.abs(targets) + self.softening) - np.sqrt(self.softening))
        return np.where(self.applies, roots, targets)

    def undo(self, values: Floats, target: int) -> Floats:
        if self.applies[target]:
            values = values * (np.abs(values) + 2 * np.sqrt(self.softening[target]))
        return values + self.offsets[target]


def asinh_transform(values: Floats, linear_range: float) -> Floats:
    """Nearly the identity within ±`linear_range`, and logarithmic beyond it, which compresses spikes."""
    return linear_range * np.arcsinh(values / linear_range)


def usual_range(windows: Windows, column: int) -> tuple[Floats, Floats]:
    """The low end and the width of a column's range in training, without outliers. The width is never zero.

    They are numbers for one series, and (origins, 1) for a block.
    """
    low, high = windows.cleaner.low[..., column], windows.cleaner.high[..., column]
    return low, np.where(high != low, high - low, np.where(high != 0, np.abs(high), 1.0))


def usual_size(windows: Windows) -> Floats:
    """The largest absolute value of each column's range in training, or 1 where that is zero.

    It is (columns,) for one series, and (origins, 1, columns) for a block.
    """
    size = np.maximum(np.abs(windows.cleaner.low), np.abs(windows.cleaner.high))
    return np.where(size > 0, size, 1.0)


def _aligned(array: Floats, values: Floats) -> Floats:
    """Add axes at the end, so that the array broadcasts over the values from the first axis."""
    return array.reshape(*array.shape, *[1] * (values.ndim - array.ndim))
