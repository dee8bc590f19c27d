"""Features for each step of each origin, from which a non-linear model corrects a linear forecast."""

from dataclasses import dataclass

import numpy as np

from energynexus.arrays import Floats
from energynexus.data.scaling import Scaling
from energynexus.data.windows import Examples, Windows
from energynexus.features.weather.derived import DerivedInputs

SMALLEST_REACH = 0.03


@dataclass(frozen=True)
class StepInputs:
    """`own` (origins, horizon, targets, features) and `shared` (origins, horizon, features) describe each step.

    `reach` (origins, horizon, targets) is how far the target has lately varied at that time of day, in its own
    units. Corrections are learned as shares of it, so they vanish at night and grow with solar capacity.
    """

    own: Floats
    shared: Floats
    reach: Floats

    def joined(self) -> Floats:
        """(origins, horizon, features): everything about every target."""
        return np.concatenate([self.own.reshape(*self.own.shape[:2], -1), self.shared], axis=-1)


@dataclass(frozen=True)
class StepFeatures:
    """Standard scaling of the targets and robust scaling of the inputs known ahead, from training rows."""

    targets: Scaling
    known: Scaling
    derived: DerivedInputs | None = None

    @classmethod
    def learn(cls, examples: Examples) -> "StepFeatures":
        rows = examples.rows()
        targets = rows[:, : len(examples.problem.targets)]
        known = examples.known_rows()[: len(rows)]
        derived = DerivedInputs.learn(examples.problem.future, known)
        return cls(Scaling.standard(targets), Scaling.robust(derived(known)), derived)

    def describe(self, windows: Windows, base: Floats) -> StepInputs:
        """`base` (origins, horizon, targets) is the forecast to be corrected."""
        own, reach = zip(
            *(self._own(windows, base[..., target], target) for target in range(base.shape[2])), strict=True
        )
        calendar, known = windows.calendar.features[windows.rows_ahead], self.known.apply(self._ahead(windows))
        by_row = np.concatenate([calendar, known], axis=-1, dtype=np.float32)
        steps = np.arange(1, base.shape[1] + 1, dtype=np.float32)[:, None]
        lead = np.broadcast_to(np.c_[2 * steps / len(steps) - 1, 2 / steps], (*base.shape[:2], 2))
        return StepInputs(np.stack(own, axis=2), np.concatenate([by_row, lead], axis=-1), np.stack(reach, axis=2))

    def _ahead(self, windows: Windows) -> Floats:
        if self.derived is None:
            return windows.ahead()
        return self.derived(windows.known(np.arange(windows.problem.horizon + 1)))[:, 1:]

    def _own(self, windows: Windows, base: Floats, target: int) -> tuple[Floats, Floats]:
        season, unit = windows.seasons.shortest, self.targets.width[target]
        steps = np.arange(1, base.shape[1] + 1)
        same_time = -steps % season
        mean, low, high = np.moveaxis(windows.usual(same_time, target), -1, 0)
        reach = high - low + SMALLEST_REACH * unit
        by_step = [
            (base - self.targets.centre[target]) / unit,
            np.log(reach / unit) / 2,
            *(3 * (values - base) / reach for values in (mean, high, windows.lagged(same_time, target))),
        ]
        # Where the last hours lay within their own usual range.
        lags = np.unique([0, 1, 2, *np.arange(0, season, max(1, season // 24))])
        _, low, high = np.moveaxis(windows.usual(lags + season, target), -1, 0)
        excess, span = windows.lagged(lags, target) - (high + low) / 2, high - low + SMALLEST_REACH * unit
        by_origin = [
            2 * excess[:, 0] / span[:, 0],
            8 * (excess[:, 0] / span[:, 0] - excess[:, 2] / span[:, 2]),
            3 * excess.sum(axis=1) / span.sum(axis=1),
        ]
        columns = [*by_step, *(np.broadcast_to(values[:, None], base.shape) for values in by_origin)]
        return np.stack(columns, axis=-1, dtype=np.float32).clip(-6, 6), reach.astype(np.float32)
