"""Many series' intervals in one pass. Each target is calibrated apart, so series can be stacked as further targets."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import is_dataclass
from typing import Any

import numpy as np

from energynexus.data.blocks import grouped
from energynexus.evaluation.calibration.bands import Fan
from energynexus.evaluation.calibration.intervals import Intervals
from energynexus.evaluation.calibration.track import Track

# Forecasts that are calibrated at once. More would outgrow the processor's cache.
FORECASTS_AT_ONCE = 10_000


def stacked_fans(series: Sequence[tuple[Intervals, Track]], levels: Iterable[float] = ()) -> list[Fan]:
    """What `Intervals.fan` gives for each pair. Those that differ only in their arrays' values are stacked."""
    alike, fans = defaultdict(list), dict[int, Fan]()
    for place, pair in enumerate(series):
        alike[_layout(pair)].append(place)
    for places in alike.values():
        for group in grouped(places, lambda place: series[place][1].forecast.size, FORECASTS_AT_ONCE):
            intervals, tracks = zip(*(series[place] for place in group), strict=True)
            fan = _stacked(intervals, axis=-1).fan(_stacked(tracks, axis=2), levels)
            fans.update(zip(group, fan.split(len(group)), strict=True))
    return [fans[place] for place in range(len(series))]


def _layout(value: Any) -> Hashable:
    """All of a nest of dataclasses and tuples but the values in its arrays."""
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype
    if isinstance(value, tuple):
        return tuple(map(_layout, value))
    return tuple(map(_layout, vars(value).values())) if is_dataclass(value) else value


def _stacked(values: Sequence[Any], axis: int) -> Any:
    """Join the arrays of values with the same `_layout` along their axis of targets."""
    if len(values) == 1:
        return values[0]
    if isinstance(first := values[0], np.ndarray):
        return np.concatenate(values, axis)
    if isinstance(first, tuple):
        return tuple(_stacked(items, axis) for items in zip(*values, strict=True))
    if is_dataclass(kind := type(first)):
        return kind(**{name: _stacked([getattr(one, name) for one in values], axis) for name in vars(first)})
    return first
