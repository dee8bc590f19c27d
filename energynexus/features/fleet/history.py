"""Feature steps of the targets' recent values, and of the neighbours."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from energynexus.arrays import Flags, Floats, Integers
from energynexus.data.windows import Windows
from energynexus.features.fleet.rows import FleetRows
from energynexus.features.lags.recent import RecentValues, long_run_scaler
from energynexus.features.neighbours import Neighbour
from energynexus.features.step import NO_FEATURES, FeatureStep

# A neighbour's last day is read at this many times, and its earlier days, which give only its unit, at fewer.
LAST_DAY_SAMPLES, EARLIER_SAMPLES = 6, 3


@dataclass(frozen=True)
class NormalisedTargets(FeatureStep):
    """(origins, offsets, targets), normalised by the window. A row ahead has the last day's value at its time."""

    def transform(self, rows: FleetRows) -> Floats:
        return rows.recent.normalised(np.where(rows.offsets > 0, -rows.offsets % rows.recent.season, -rows.offsets))


@dataclass(frozen=True)
class LongRunTargets(FeatureStep):
    """(origins, offsets, targets): rows of the history, scaled by the series' range in training."""

    def transform(self, rows: FleetRows) -> Floats:
        return long_run_scaler(rows.windows, len(rows.offsets)).apply(rows.recent.values[:, -rows.offsets])


@dataclass(frozen=True)
class DailyChanges(FeatureStep):
    """(origins, offsets, targets): each row of the history less the day before, in the window's unit."""

    def transform(self, rows: FleetRows) -> Floats:
        return rows.recent.changes(-rows.offsets)


@dataclass(frozen=True)
class MissingShare(FeatureStep):
    """(origins, patches, targets): the share of each patch of the history that is filled in."""

    def transform(self, rows: FleetRows) -> Floats:
        return 1 - rows.recent.observed[:, -rows.patches["all"]].mean(axis=2)


@dataclass(frozen=True)
class WindowStatistics(FeatureStep):
    """(origins, 1, 6 × targets): how volatile the window is, how far from zero, and which differences are small."""

    def transform(self, rows: FleetRows) -> Floats:
        recent, day = rows.recent, rows.recent.season
        change = recent.change[:, : 14 * day]
        seasonal = [change[:, lag:] - change[:, :-lag] for lag in (day, 7 * day)]
        differences = [change[:, : 2 * day], np.diff(change, axis=1), *seasonal]
        volatility = np.log(recent.unit / recent.width) / 2 + 0.5
        variation = 2 * recent.width / (np.abs(recent.level) + recent.width) - 0.5
        sizes = [np.log(np.abs(each).mean(axis=1, keepdims=True) / recent.unit + 0.02) for each in differences]
        return np.concatenate([volatility, variation, *sizes], axis=-1)


@dataclass(frozen=True)
class LatestPatch(FeatureStep):
    """(origins, 1, features): the last patch and the neighbours' last day, as a skip connection around the LSTM."""

    def transform(self, rows: FleetRows) -> Floats:
        recent, lags = rows.recent, rows.patching.lags()[-1]
        others = (rows.known[:, None, None] * _extra_change(other, recent) for other in rows.neighbours)
        features = np.concatenate([recent.normalised(lags), recent.changes(lags), *others], axis=1)
        return features.reshape(len(features), 1, -1)


@dataclass(frozen=True)
class NeighbourInputs(FeatureStep):
    """(origins, offsets, neighbours × encoded inputs): their future inputs less the series' own, or 0 where absent."""

    def transform(self, rows: FleetRows) -> Floats:
        if not (rows.future and rows.neighbours):
            return NO_FEATURES
        own = rows.future.known(rows.windows, rows.offsets)
        differences = np.zeros((*own.shape[:2], len(rows.neighbours), own.shape[2]))
        for number, (other, present) in enumerate(rows.neighbours):
            given = other.by_series(partial(_has_inputs, offsets=rows.offsets)) & present[:, None]
            differences[:, :, number] = (rows.future.known(other, rows.offsets) - own) * given[..., None]
        return np.where(rows.known[:, None, None], differences.reshape(*own.shape[:2], -1), 0.0)


def _has_inputs(windows: Windows, offsets: Integers) -> Flags:
    """(origins, offsets). Whether a later row has a value may depend on a later issue, so then the origin's tells."""
    given = windows.once(_has_inputs, lambda: ~np.isnan(windows.series.values(windows.problem.future)).any(axis=1))
    return given[np.clip(windows.origins[:, None] + offsets * (not windows.revised), 0, len(given) - 1)]


def _extra_change(neighbour: Neighbour, own: RecentValues) -> Floats:
    """(origins, samples, targets): how much more a neighbour has changed in a day, where that was observed."""
    other, season, targets = neighbour.windows, own.season, slice(own.values.shape[-1])
    last_day = np.arange(0, season, -(-season // LAST_DAY_SAMPLES))
    lags = np.r_[last_day, np.arange(season, own.change.shape[1], -(-season // EARLIER_SAMPLES))]
    observed = other.observed(lags, targets) & other.observed(lags + season, targets) & neighbour.present[:, None, None]
    change = (other.lagged(lags, targets) - other.lagged(lags + season, targets)) * observed
    unit = np.abs(change).sum(axis=1, keepdims=True) / np.maximum(observed.sum(axis=1, keepdims=True), 1)
    latest = slice(len(last_day))
    return (change[:, latest] / np.where(unit > 0, unit, 1) - own.changes(last_day)) * observed[:, latest]
