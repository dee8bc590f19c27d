"""Feature steps of a network for one series. They measure a target against its recent range at each time of day."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from energynexus.arrays import Floats
from energynexus.data.scaling import Scaling
from energynexus.data.windows import Examples, Windows
from energynexus.features.lags.scaled_history import hourly_lags
from energynexus.features.step import FeatureRows, FeatureStep, stack_features
from energynexus.features.weather.inputs import InputRows

# In deviations of the target, added to every range so that none is zero.
SMALLEST_RANGE = 0.03
LARGEST_FEATURE = 6


@dataclass(frozen=True)
class ScaledColumns(FeatureStep):
    """(origins, offsets, columns): every column at rows of the history, less its median and over its quartile range."""

    scaling: Scaling | None = None

    def fit(self, fleet: list[Examples]) -> Self:
        return replace(self, scaling=Scaling.robust(fleet[0].rows()))

    def transform(self, rows: FeatureRows) -> Floats:
        assert self.scaling is not None
        return self.scaling.apply(rows.windows.lagged(-rows.offsets))


@dataclass(frozen=True)
class ResidualsInRange(FeatureStep):
    """(origins, offsets, targets): rows of the history less the mean of the week before them, over the daily range."""

    targets: Scaling | None = None

    def fit(self, fleet: list[Examples]) -> Self:
        return replace(self, targets=target_scaling(fleet[0]))

    def transform(self, rows: FeatureRows) -> Floats:
        assert self.targets is not None
        windows, lags, columns = rows.windows, -rows.offsets, []
        for target, deviation in enumerate(self.targets.width):
            mean, low, high = np.moveaxis(windows.usual(lags + windows.seasons.shortest, target), -1, 0)
            columns.append(3 * (windows.lagged(lags, target) - mean) / (high - low + SMALLEST_RANGE * deviation))
        return stack_features(columns)


@dataclass(frozen=True)
class BaseForecastRows(InputRows):
    """The whole horizon, with the `base` forecast (origins, horizon, targets) and the `targets`' standard scaling."""

    base: Floats
    targets: Scaling


@dataclass(frozen=True)
class BaseForecastInRange(FeatureStep):
    """(origins, horizon, 8 × targets): where the base forecast and the last hours lie within the daily range."""

    def transform(self, rows: BaseForecastRows) -> Floats:
        columns = [column for target in range(rows.base.shape[2]) for column in self._of_target(rows, target)]
        return stack_features(columns).astype(np.float32).clip(-LARGEST_FEATURE, LARGEST_FEATURE)

    def _of_target(self, rows: BaseForecastRows, target: int) -> list[Floats]:
        windows, base, deviation = rows.windows, rows.base[..., target], rows.targets.width[target]
        season = windows.seasons.shortest
        same_time = -rows.offsets % season
        mean, low, high = np.moveaxis(windows.usual(same_time, target), -1, 0)
        width = high - low + SMALLEST_RANGE * deviation
        by_step = [
            (base - rows.targets.centre[target]) / deviation,
            np.log(width / deviation) / 2,
            *(3 * (values - base) / width for values in (mean, high, windows.lagged(same_time, target))),
        ]
        lags = np.unique([0, 1, 2, *hourly_lags(season, 1)])
        _, low, high = np.moveaxis(windows.usual(lags + season, target), -1, 0)
        excess, width = windows.lagged(lags, target) - (high + low) / 2, high - low + SMALLEST_RANGE * deviation
        by_origin = [
            2 * excess[:, 0] / width[:, 0],
            8 * (excess[:, 0] / width[:, 0] - excess[:, 2] / width[:, 2]),
            3 * excess.sum(axis=1) / width.sum(axis=1),
        ]
        return [*by_step, *(values[:, None] for values in by_origin)]


def target_scaling(examples: Examples) -> Scaling:
    """The mean and the deviation of each target."""
    return Scaling.standard(examples.rows()[:, : len(examples.problem.targets)])


def daily_range(windows: Windows, targets: Scaling) -> Floats:
    """(origins, horizon, targets): the last two weeks' maximum less their minimum, at each step's time of day.

    Corrections that are learned as shares of it vanish at night, and grow with solar capacity.
    """
    same_time = -np.arange(1, windows.problem.horizon + 1) % windows.seasons.shortest
    usual = np.stack([windows.usual(same_time, target) for target in range(len(targets.width))], axis=2)
    return (usual[..., 2] - usual[..., 1] + SMALLEST_RANGE * targets.width).astype(np.float32)
