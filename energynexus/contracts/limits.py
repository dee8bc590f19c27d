"""The floor and the capacity that forecasts and their quantiles keep to."""

import numpy as np

from energynexus.arrays import Floats
from energynexus.contracts.zeros import Zeros
from energynexus.data.capacity import available_ahead
from energynexus.data.windows import Examples, Windows

# A reading this share of the usual range below zero is no meter's noise, and shows that the floor is not real.
CLEARLY_NEGATIVE = 0.02


def learn_floor(examples: Examples) -> Floats:
    """(targets,): what the user stated, or else zero for a target that was never negative."""
    lowest = examples.rows()[:, : len(examples.problem.targets)].min(axis=0)
    return _stated(_stated_floor(examples), np.where(lowest >= 0, 0.0, -np.inf))


def limits_at(windows: Windows, floor: Floats, zeros: Zeros | None = None) -> tuple[Floats, Floats]:
    """Floor and capacity, each (origins, 1 or horizon, targets). Both are zero where the target is sure to be.

    A week with negative readings lifts a floor that was learned.
    """
    problem, targets = windows.problem, slice(len(floor))
    floors = np.tile(floor, (len(windows), 1))
    if not problem.inputs_only:
        span = (windows.cleaner.high - windows.cleaner.low)[targets]
        floors[windows.lowest(windows.seasons.week)[:, targets] < -CLEARLY_NEGATIVE * span] = -np.inf
    floors = _stated(_stated_floor(windows), floors)[:, None]
    capacity = _stated(problem.of_shares.capacity, np.full_like(floors, np.inf))
    if problem.capacity_columns and not windows.in_shares:
        capacity = capacity * available_ahead(windows.series, problem, windows.origins)
        floors = np.minimum(floors, capacity)
    if zeros and (zero := zeros.certain(windows)).any():
        floors = floors if (floors >= 0).all() else np.where(zero, np.clip(0, floors, capacity), floors)
        capacity = np.where(zero, np.clip(0, floors, capacity), capacity)
    return floors, capacity


def _stated_floor(windows: Windows) -> tuple[float | None, ...]:
    return (windows.problem.of_shares if windows.in_shares else windows.problem).floor


def _stated(values: tuple[object, ...], otherwise: Floats) -> Floats:
    stated = np.array(values or np.nan, dtype=float)
    return np.where(np.isnan(stated), otherwise, stated)
