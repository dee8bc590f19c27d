"""The terms of a linear forecast of the change from the last day, whose weights a shared network gives for each row.

Each step gives (origins, offsets, targets × terms), with the terms of the first target first.
"""

from dataclasses import dataclass

import numpy as np

from energynexus.arrays import Floats
from energynexus.features.fleet.rows import FleetRows
from energynexus.features.lags.recent import long_run_scaler
from energynexus.features.patching import DAYS
from energynexus.features.step import NO_FEATURES, FeatureStep

# Days whose changes are terms: a week, and a day more to compare the last one with.
DAYS_OF_CHANGES = 8
# A steady series' range is many times its unit, and would drown the other terms.
MOST_UNITS = 5.0


@dataclass(frozen=True)
class LagTerms(FeatureStep):
    """18 terms, in the window's unit.

    At the row's time of day: each earlier day's change, and the distance to the last two weeks' values and to a week's
    mean. Up to the origin: the last row, hours and day against a day and a week before, and the drift of three days.
    """

    def transform(self, rows: FleetRows) -> Floats:
        recent, offsets = rows.recent, rows.offsets
        values, season, week = recent.values, recent.season, 7 * recent.season
        same_time = (-offsets % season)[:, None] + season * np.arange(DAYS_OF_CHANGES)
        weekly = -offsets % week
        levels = [values[:, weekly], values[:, weekly + week], values[:, same_time[:, :7]].mean(axis=2)]
        distances = np.stack(levels, axis=-1) - recent.last_day(offsets)[..., None]
        in_a_week = values[:, :season] - values[:, week : week + season]
        spans = [(change, span) for change in (recent.change, in_a_week) for span in (1, -(-season // 6), season)]
        lately = np.stack([change[:, :span].mean(axis=1) for change, span in [*spans, (recent.change, 3 * season)]], -1)
        lately = np.broadcast_to(lately[:, None], (*distances.shape[:3], lately.shape[-1]))
        changes = recent.change[:, same_time].swapaxes(2, 3)
        return flat_terms(np.concatenate([changes, distances, lately], axis=-1) / recent.unit[..., None])


@dataclass(frozen=True)
class UsualShapeTerms(FeatureStep):
    """5 terms: how the last day's shape would change if it were a usual one.

    That is the mean of two weeks or of three days, a week's median, or a week's mean slope from either side.
    """

    def transform(self, rows: FleetRows) -> Floats:
        recent = rows.recent
        by_day = recent.values[:, : DAYS * recent.season].reshape(len(recent.unit), DAYS, recent.season, -1)
        shapes = by_day - by_day.mean(axis=2, keepdims=True)
        usual = [shapes.mean(axis=1), shapes[:, :3].mean(axis=1), np.sort(shapes[:, :7], axis=1)[:, 3]]
        residual = np.pad(shapes[:, 0] - shapes[:, 1:8].mean(axis=1), [(0, 0), (1, 1), (0, 0)], mode="edge")
        slopes = [residual[:, :-2] - residual[:, 1:-1], residual[:, 2:] - residual[:, 1:-1]]
        changes = np.stack([*(shape - shapes[:, 0] for shape in usual), *slopes], axis=-1)
        return flat_terms(changes[:, -rows.offsets % recent.season] / recent.unit[..., None])


@dataclass(frozen=True)
class InputChangeTerms(FeatureStep):
    """A term for each encoded future input: its change from the last day, the same for every target."""

    def transform(self, rows: FleetRows) -> Floats:
        if rows.future is None:
            return NO_FEATURES
        last_day = -(-rows.offsets % rows.patching.season)
        change = rows.future.known(rows.windows, rows.offsets) - rows.future.known(rows.windows, last_day)
        return np.tile(change, len(rows.windows.problem.targets))


@dataclass(frozen=True)
class RangeTerms(FeatureStep):
    """3 terms, given future inputs: the way back to the usual level, the usual range, and the last row's level.

    With them the weather can set a forecast's level, as it does for wind, where the last day tells little.
    """

    def transform(self, rows: FleetRows) -> Floats:
        if rows.future is None:
            return NO_FEATURES
        recent, usual = rows.recent, long_run_scaler(rows.windows, len(rows.offsets))
        terms = [usual.centre - recent.last_day(rows.offsets), usual.width, recent.values[:, :1] - usual.centre]
        in_units = np.stack(np.broadcast_arrays(*terms), axis=-1) / recent.unit[..., None]
        return flat_terms(in_units.clip(-MOST_UNITS, MOST_UNITS))


def flat_terms(terms: Floats) -> Floats:
    """Turn (origins, offsets, targets, terms) into the result of a step."""
    return terms.reshape(*terms.shape[:2], -1)
