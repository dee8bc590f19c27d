"""One target's history on the scale that the periodic ridge learns it on."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from energynexus.arrays import Floats, Integers
from energynexus.data.scaling import Scaling
from energynexus.data.windows import RECENT_DAYS, Examples, Windows
from energynexus.features.lags.drift import Drift
from energynexus.features.target_scaling import TargetScaler

ScaleName = Literal["fixed", "centred", "asinh"]
# asinh is linear within about this many interquartile ranges of the median. Less compresses spikes more.
LINEAR_RANGE = 0.75
# The share of the asinh width that comes from the last week. More follows volatility, and is noisier.
RECENT_SHARE = 0.5
LAGS_A_DAY = 24


def hourly_lags(season: int, days: int) -> Integers:
    """The lags of the last days, an hour apart where rows are closer."""
    return np.arange(0, days * season, max(1, season // LAGS_A_DAY))


@dataclass(frozen=True)
class TargetScale:
    """The rule that gives each origin its `TargetScaler`.

    "fixed" leaves y as it is. "centred" is (y − the mean of the last `days`) / `width`. "asinh" is asinh((y − the
    median of those days) / w), where w lies between `width` and those days' own width.
    """

    name: ScaleName = "fixed"
    width: float = 1.0
    days: int = RECENT_DAYS

    @classmethod
    def learn(cls, name: ScaleName, days: int, examples: Examples, target: int) -> "TargetScale":
        values = examples.rows()[:, target]
        deviation = float(Scaling.standard(values).width)
        if name != "asinh":
            return cls(name, deviation if name == "centred" else 1.0, days)
        weeks = examples.at(np.arange(len(values) - 1, 0, -RECENT_DAYS * examples.seasons.shortest))
        _, widths = _median_and_width(weeks.lagged(hourly_lags(examples.seasons.shortest, RECENT_DAYS), target))
        return cls(name, max(float(np.median(widths)), 0.05 * deviation))

    def scaler(self, recent: Floats | None = None) -> TargetScaler:
        """The scaler of origins with the `recent` values (origins, lags). Without those, one that has no centre."""
        centre: Floats = np.zeros(1)
        width = np.full(1, self.width)
        if recent is not None and self.name == "centred":
            centre = recent.mean(axis=1)
        elif recent is not None and self.name == "asinh":
            centre, own = _median_and_width(recent)
            width = width + RECENT_SHARE * (own - self.width)
        return TargetScaler(centre, width, 1.0 if self.name == "asinh" else None)


class ScaledHistory:
    """A target's `lagged` and `usual` values as in `Windows`, less any `drift` and on the `scale`."""

    def __init__(self, windows: Windows, target: int, scale: TargetScale, drift: Drift | None) -> None:
        self.windows, self.target, self.scale, self._drift = windows, target, scale, drift
        lags = hourly_lags(windows.seasons.shortest, scale.days)
        recent = None if scale.name == "fixed" else self._without_drift(windows.lagged(lags, target), lags)
        self.scaler = scale.scaler(recent)

    @property
    def sample_weights(self) -> Floats:
        """(origins,) or (1,): what a scaled error costs in the target's units, relative to the usual width."""
        return self.scaler.width / self.scale.width

    def lagged(self, lags: ArrayLike) -> Floats:
        """(origins, lags)"""
        return self._scaled(self.windows.lagged(lags, self.target), lags)

    def usual(self, lags: ArrayLike) -> Floats:
        """(origins, lags, 3): the recent mean, minimum and maximum at each lag's time of day."""
        return self._scaled(self.windows.usual(lags, self.target), lags)

    def apply(self, outcomes: Floats) -> Floats:
        """Scale the values (origins, horizon) that followed each origin, with its drift taken out."""
        return self.scaler.apply(self._drift.deduct(outcomes, self.windows.steps_ahead) if self._drift else outcomes)

    def undo(self, forecasts: Floats) -> Floats:
        """Turn scaled forecasts (origins, horizon) into the target's units, with the drift put back."""
        forecasts = self.scaler.undo(forecasts)
        return self._drift.restore(forecasts, self.windows.steps_ahead) if self._drift else forecasts

    def _scaled(self, values: Floats, lags: ArrayLike) -> Floats:
        values = self._without_drift(values, lags)
        return values if self.scale.name == "fixed" else self.scaler.apply(values)

    def _without_drift(self, values: Floats, lags: ArrayLike) -> Floats:
        return self._drift.remove(values, np.asarray(lags)) if self._drift else values


def _median_and_width(values: Floats) -> tuple[Floats, Floats]:
    ordered, count = np.sort(values, axis=1), values.shape[1]
    return ordered[:, count // 2], LINEAR_RANGE * (ordered[:, 3 * count // 4] - ordered[:, count // 4])
