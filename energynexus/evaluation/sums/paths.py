"""Scenarios of sums and their members that add up."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from energynexus.arrays import Floats
from energynexus.evaluation.sums.hierarchy import Hierarchy, least_squares_gain


@dataclass(frozen=True)
class SamplePaths:
    """`values` is (scenarios, rows, targets), and the others are (rows, targets)."""

    values: Floats
    forecast: Floats
    floor: Floats
    capacity: Floats


def adding_up(hierarchy: Hierarchy, paths: Mapping[str, SamplePaths]) -> dict[str, SamplePaths]:
    """Move the members' paths by least squares until they add up to those of the sums.

    The sums keep their own calibrated margins as far as they agree with one another. They were drawn together with the
    members, so the differences are small. A member without paths counts as it does in the sum's forecast.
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
        own = values[:, :, row, target]
        variances = ((own - forecasts[:, row, target, None]) ** 2).mean(axis=1)
        own += least_squares_gain(matrix, variances, 1.0) @ (wanted[:, :, row, target] - matrix @ own)
    for own, member in zip(values, members, strict=True):
        np.clip(own, member.floor, member.capacity, out=own)
    added = np.tensordot(matrix, values, 1) + rest[:, None]
    found = dict(zip([*drawn.members, *drawn.sums], [*values, *added], strict=True))
    return {name: replace(one, values=found.get(name, one.values)) for name, one in paths.items()}
