"""Scenarios of sums and their members that add up."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from energynexus.arrays import Floats
from energynexus.evaluation.sums.hierarchy import Hierarchy, least_squares_gain

# More rounds bring the sums nearer to their own margins, and take longer.
ROUNDS = 8


@dataclass(frozen=True)
class SamplePaths:
    """`values` is (scenarios, rows, targets), and `forecast` (rows, targets)."""

    values: Floats
    forecast: Floats


def adding_up(hierarchy: Hierarchy, paths: Mapping[str, SamplePaths]) -> dict[str, SamplePaths]:
    """Each sum's paths become those of its members, added. A member without paths counts as it does in the forecast.

    The members' values are first reordered among the scenarios, so that they add up to nearly what was drawn for the
    sums. Their own margins and limits stay as they are, and the sums' are nearly met.
    """
    sums = {name: [one for one in own if one in paths] for name, own in hierarchy.sums.items() if name in paths}
    drawn = Hierarchy({name: own for name, own in sums.items() if own})
    if not drawn.sums:
        return dict(paths)
    matrix, members = drawn.summing_matrix(), [paths[name] for name in drawn.members]
    forecasts = np.array([member.forecast for member in members])
    rest = np.array([paths[name].forecast for name in drawn.sums]) - np.tensordot(matrix, forecasts, 1)
    rest[np.abs(rest) <= 1e-12 * np.tensordot(matrix, np.abs(forecasts), 1)] = 0
    values = np.array([member.values for member in members])
    wanted = np.array([paths[name].values for name in drawn.sums]) - rest[:, None]
    for row, target in np.ndindex(forecasts.shape[1:]):
        values[:, :, row, target] = _reordered(values[:, :, row, target], matrix, wanted[:, :, row, target])
    added = np.tensordot(matrix, values, 1) + rest[:, None]
    found = dict(zip([*drawn.members, *drawn.sums], [*values, *added], strict=True))
    return {name: replace(one, values=found.get(name, one.values)) for name, one in paths.items()}


def _reordered(values: Floats, matrix: Floats, wanted: Floats) -> Floats:
    """(members, scenarios). In turn, move the members to the `wanted` sums by least squares, and give each its own
    values again in the order that results.
    """
    gain, ordered, values = least_squares_gain(matrix, values.var(axis=1), 1.0), np.sort(values), values.copy()
    for _ in range(ROUNDS):
        moved = values + gain @ (wanted - matrix @ values)
        np.put_along_axis(values, np.argsort(moved), ordered, axis=1)
    return values
