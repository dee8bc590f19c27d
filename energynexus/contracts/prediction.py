"""What a forecaster gives for a batch of origins."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from energynexus.arrays import Floats

# The probabilities at which models give quantiles. Others are interpolated, so more knots buy little but memory.
KNOTS = np.array([0.005, 0.025, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.975, 0.995])
MEDIAN = len(KNOTS) // 2


@dataclass(frozen=True)
class Prediction:
    """What `_predict` may return in place of a plain array (origins, horizon, targets).

    Attributes:
        point: The forecast.
        quantiles: The model's own, (origins, horizon, targets, `KNOTS`), which calibration then only corrects.
        spread: An ensemble's standard deviation of its members' points.

    Example:
        >>> Prediction.of_quantiles(100 + ndtri(KNOTS).reshape(1, 1, 1, -1)).point.item()
        100.0
    """

    point: Floats
    quantiles: Floats | None = None
    spread: Floats | None = None

    @classmethod
    def of_quantiles(cls, quantiles: Floats) -> "Prediction":
        ordered = np.sort(quantiles, axis=-1)
        return cls(ordered[..., MEDIAN].astype(float), ordered)

    @classmethod
    def joined(cls, batches: Sequence["Prediction"]) -> "Prediction":
        return batches[0] if len(batches) == 1 else cls(*joined_fields(batches))

    def select(self, origins: slice) -> "Prediction":
        return Prediction(*(None if array is None else array[origins] for array in vars(self).values()))  # type: ignore[arg-type]

    def times(self, factors: Floats) -> "Prediction":
        """`factors` are not negative, and broadcast to the points."""
        quantiles = None if self.quantiles is None else self.quantiles * factors[..., None]
        return Prediction(self.point * factors, quantiles, None if self.spread is None else self.spread * factors)

    def within(self, floor: Floats, capacity: Floats) -> "Prediction":
        quantiles = self.quantiles
        if quantiles is not None:
            quantiles = np.clip(quantiles, floor[..., None], capacity[..., None])
        return Prediction(np.clip(self.point, floor, capacity), quantiles, self.spread)


@dataclass(frozen=True)
class Explanation:
    """A curve that shows how a model works, such as where its attention lies. The report draws `y` against `x`.

    Example:
        >>> Explanation("Lags", "The weight of each lag.", "lag", "weight", np.arange(2), np.array([0.8, 0.2])).title
        'Lags'
    """

    title: str
    text: str
    x_label: str
    y_label: str
    x: Floats
    y: Floats


def joined_fields(batches: Sequence[object]) -> list[Any]:
    """Each field of some like batches, joined along the origins. One that they lack stays None."""
    fields = zip(*(vars(batch).values() for batch in batches), strict=True)
    return [None if parts[0] is None else joined_steps(parts) for parts in fields]


def joined_steps(arrays: Sequence[Floats]) -> Floats:
    """Join along the origins. Limits have one value for all steps in some batches, and one for each in others."""
    shape = max(array.shape[1:] for array in arrays)
    return np.concatenate([np.broadcast_to(array, (len(array), *shape)) for array in arrays])


def interpolate(quantiles: Floats, probabilities: ArrayLike, knots: Floats = KNOTS) -> Floats:
    """Turn quantiles at the knots, on the last axis, into those at any probabilities.

    The lines are straight on the normal scale, so a normal distribution is met exactly, also beyond the knots.
    """
    known, wanted = ndtri(knots), ndtri(np.asarray(probabilities, dtype=float))
    left = np.clip(np.searchsorted(known, wanted, side="right") - 1, 0, len(known) - 2)
    shares = (wanted - known[left]) / (known[left + 1] - known[left])
    # A probability at a time, since whole arrays are several times faster than a short last axis.
    found = np.empty((len(wanted), *quantiles.shape[:-1]))
    for row, knot, share in zip(found, left, shares, strict=True):
        lower, upper = quantiles[..., knot], quantiles[..., knot + 1]
        if share == 0:
            row[...] = lower
        elif share < 1:
            np.minimum(lower + share * (upper - lower), upper, out=row)
        else:
            row[...] = upper + (share - 1) * (upper - lower)
    return np.moveaxis(found, 0, -1)
