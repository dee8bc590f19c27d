"""Scenarios of sums and their members that add up."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd

from energynexus.arrays import Floats
from energynexus.evaluation.sums.hierarchy import Hierarchy, least_squares_gain

# More rounds leave the members nearer to their own margins, and take longer.
ROUNDS = 8


@dataclass(frozen=True)
class SamplePaths:
    """`values` is (scenarios, stamps, targets), and the others (stamps, targets)."""

    stamps: pd.DatetimeIndex
    values: Floats
    forecast: Floats
    floor: Floats
    capacity: Floats


def adding_up(hierarchy: Hierarchy, paths: Mapping[str, SamplePaths]) -> dict[str, SamplePaths]:
    """Each sum's paths become those of its members, added. A member without paths counts as it does in the forecast.

    The members' values are reordered among the scenarios, which keeps their margins, until they nearly add up to what
    was drawn for the sums. They then take up the difference that is left.
    """
    found = {name: replace(one, values=one.values.copy()) for name, one in paths.items()}
    stamps = reduce(pd.Index.union, (one.stamps for one in paths.values()))
    places = {name: one.stamps.get_indexer(stamps) for name, one in paths.items()}
    for number in range(len(stamps)):
        rows = {name: own[number] for name, own in places.items() if own[number] >= 0}
        sums = {name: [one for one in own if one in rows] for name, own in hierarchy.sums.items() if name in rows}
        if (drawn := Hierarchy({name: own for name, own in sums.items() if own})).sums:
            _add_up_at(drawn, found, rows)
    return found


def _add_up_at(drawn: Hierarchy, paths: Mapping[str, SamplePaths], rows: Mapping[str, int]) -> None:
    """Change the values of one stamp, which is one of the `rows` of each series."""
    matrix, names, count = drawn.summing_matrix(), [*drawn.members, *drawn.sums], len(drawn.members)
    for target in range(paths[names[0]].forecast.shape[1]):
        cells = [(paths[name], (rows[name], target)) for name in names]
        values = np.array([one.values[:, *cell] for one, cell in cells])
        forecast, floor, capacity = np.array(
            [(one.forecast[at], one.floor[at], one.capacity[at]) for one, at in cells]
        ).T
        rest = forecast[count:] - matrix @ forecast[:count]
        rest[np.abs(rest) <= 1e-12 * matrix @ np.abs(forecast[:count])] = 0
        wanted = values[count:] - rest[:, None]
        members = _reordered(values[:count], matrix, wanted)
        members = _adjusted(members, matrix, wanted, floor[:count, None], capacity[:count, None])
        for (one, cell), own in zip(cells, [*members, *(matrix @ members + rest[:, None])], strict=True):
            one.values[:, *cell] = own


def _reordered(values: Floats, matrix: Floats, wanted: Floats) -> Floats:
    """(members, scenarios). In turn, move the members to the `wanted` sums by least squares, and give each its own
    values again in the order that results.
    """
    gain, ordered, values = least_squares_gain(matrix, values.var(axis=1), 1.0), np.sort(values), values.copy()
    for _ in range(ROUNDS):
        moved = values + gain @ (wanted - matrix @ values)
        np.put_along_axis(values, np.argsort(moved), ordered, axis=1)
    return values


def _adjusted(values: Floats, matrix: Floats, wanted: Floats, floor: Floats, capacity: Floats) -> Floats:
    """Meet one sum after another, the largest last, by moving its members in proportion to their deviations.

    A value on its limit stays, so that a plant keeps its chance of no output.
    """
    deviations = values.std(axis=1, keepdims=True)
    for number in np.argsort(matrix.sum(axis=1), kind="stable"):
        own = matrix[number] > 0
        for _ in range(ROUNDS):  # A member that reaches its limit leaves its part to the others.
            weights = deviations[own] * ((floor[own] < values[own]) & (values[own] < capacity[own]))
            shares = weights / np.where(weights.any(axis=0), weights.sum(axis=0), 1)
            moved = values[own] + shares * (wanted[number] - values[own].sum(axis=0))
            values[own] = np.clip(moved, floor[own], capacity[own])
            if (values[own] == moved).all():
                break
    return values
