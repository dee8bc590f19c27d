"""Adaptive conformal prediction intervals, after Gibbs and Candès (2021)."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from energynexus.arrays import Flags, Floats
from energynexus.errors import InputError
from energynexus.evaluation.error_scale import ErrorScale
from energynexus.evaluation.track import Track

Bounds = dict[float, tuple[Floats, Floats]]

STANDARD_LEVELS = (80.0, 95.0)
# Dense in the tails, where quantiles change fastest.
PROBABILITIES = (1 - np.cos(np.linspace(0, np.pi, 201))) / 2
FEWEST_SCORES = 30
ADAPTATION, LEANING, CORRECTION_LIMITS = 0.15, 0.3, (-1.5, 2.0)


def with_standard_levels(levels: Iterable[float] | float | None) -> tuple[float, ...]:
    """80 and 95 percent and the given levels, in order."""
    wanted = [] if levels is None else list(levels) if isinstance(levels, Iterable) else [levels]
    for level in wanted:
        if not isinstance(level, int | float | np.number) or not 1 <= level < 100:
            raise InputError(f"--level is a percentage from 1 to below 100, such as 90. Received {level!r}.")
    return tuple(sorted({*STANDARD_LEVELS, *map(float, wanted)}))


@dataclass(frozen=True)
class Intervals:
    """Bounds are forecast ± expected error × a validation quantile for the step × a running correction.

    The quantile is of absolute errors, because a bias on the validation rows seldom outlasts the refit. The correction
    widens the bounds after a day with too many misses, most on the side that was missed, and narrows them after one
    with too few.
    Quiet times, such as the night for solar, are calibrated apart so that they cannot hide misses in daylight.
    `quantiles` is (quiet or active, probabilities, horizon, targets), and `floor` is each target's lowest value.
    """

    scale: ErrorScale
    quantiles: Floats
    floor: Floats

    @classmethod
    def calibrate(cls, validation: Track, floor: Floats) -> "Intervals":
        scale, expected, active = ErrorScale.learn(validation)
        errors = validation.truth - validation.forecast
        scores = np.abs(errors) / np.where(errors < 0, expected[0], expected[1])
        quantiles = np.empty((2, len(PROBABILITIES), *scores.shape[1:]))
        for group, step, target in np.ndindex(2, *scores.shape[1:]):
            of_step = scores[:, step, target]
            for pool in (of_step[active[:, step, target] == group], of_step, scores[..., target]):
                if len(pool := pool[np.isfinite(pool)]) >= FEWEST_SCORES:
                    break
            # The rank p(n + 1) is conformal prediction's allowance for a finite sample.
            ranks = PROBABILITIES * (len(pool) + 1)
            quantiles[group, :, step, target] = np.interp(ranks, np.arange(1, len(pool) + 1), np.sort(pool))
        return cls(scale, quantiles.astype(np.float32), floor)

    def bounds(self, track: Track, levels: Iterable[float] = STANDARD_LEVELS) -> Bounds:
        """Lower and upper bounds (origins, horizon, targets) by level. They are nested and contain the forecast."""
        expected, active = self.scale.apply(track)
        lower = upper = track.forecast
        bounds = {}
        for level in sorted(levels):
            widths = expected * self._quantile(level / 100, active)
            below, above = widths * _running_correction(track, widths, active, miss_rate=1 - level / 100)
            lower = np.minimum(lower, np.maximum(track.forecast - below, self.floor))
            upper = np.maximum(upper, track.forecast + above)
            bounds[level] = (lower, upper)
        return bounds

    def _quantile(self, probability: float, active: Flags) -> Floats:
        index, share = divmod(np.interp(probability, PROBABILITIES, np.arange(len(PROBABILITIES))), 1)
        quiet, busy = (1 - share) * self.quantiles[:, int(index)] + share * self.quantiles[:, int(index) + (share > 0)]
        return np.where(active, busy, quiet)


def _running_correction(track: Track, widths: Floats, active: Flags, miss_rate: float) -> Floats:
    """Factors on the widths (below or above, origins, horizon, targets).

    They change once a day, by the misses observed up to that day's first origin.
    """
    errors = np.stack([track.forecast - track.truth, track.truth - track.forecast])
    count, horizon, targets = track.forecast.shape
    groups = np.stack([~active, active]) & np.isfinite(track.truth)
    days_ahead = -(-(np.arange(track.season)[:, None] + np.arange(1, horizon + 1)) // track.season)
    # For each later day, side, quiet or active, and target: misses beyond the stated rate, and forecasts scored.
    excess, scored = np.zeros((2, count // track.season + days_ahead.max() + 2, 2, 2, targets))
    factors, correction = np.empty_like(errors), np.zeros((2, 2, targets))
    rate = ADAPTATION / np.sqrt(miss_rate * (1 - miss_rate))
    for day, start in enumerate(range(0, count, track.season)):
        surplus = excess[day] / np.maximum(scored[day], track.season * horizon / 4)
        correction += rate * (surplus.sum(axis=0) + LEANING * (surplus - surplus[::-1]))
        correction = np.clip(correction, *CORRECTION_LIMITS)
        today = slice(start, start + track.season)
        when_quiet, when_active = np.exp(correction).swapaxes(0, 1)[:, :, None, None]
        factors[:, today] = np.where(active[today], when_active, when_quiet)
        missed = errors[:, today] > factors[:, today] * widths[:, today]
        for later in range(1, days_ahead.max() + 1):
            due = groups[:, today] & (days_ahead[: count - start, :, None] == later)
            excess[day + later] += (due * (missed[:, None] - miss_rate / 2)).sum(axis=(2, 3))
            scored[day + later] += due.sum(axis=(1, 2))
    return factors
