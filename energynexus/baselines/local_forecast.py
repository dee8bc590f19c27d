"""The local forecast: a similar-day mean and an autoregression, fitted within each window of a shared network.

It adapts to a series that the network has never seen. The three feature steps here hand it to the network.
"""

from dataclasses import dataclass

import numpy as np

from energynexus.arrays import Floats, Integers
from energynexus.baselines.readout.solver import solve_normal_equations
from energynexus.data.calendar import Seasons
from energynexus.data.windows import Windows
from energynexus.features.fleet.rows import FleetRows
from energynexus.features.fleet.terms import flat_terms
from energynexus.features.lags.recent import RecentValues
from energynexus.features.step import FeatureStep

# The days of history that it reads.
LOCAL_DAYS = 28
# The weight of one weekday in the mean for another: most for the same, less between workdays, and otherwise little.
SIMILARITY = 1.1 * np.eye(7) + 0.1 * np.pad(1 - np.eye(5), (0, 2)) + 0.01
# In days. A shorter one follows the seasons sooner, with more noise.
HALF_LIFE = 14.0
# The autoregression's penalty, as a share of its columns' mean square. Its sample is cut to so many rows to save time.
PENALTY, MOST_ROWS = 0.0005, 700


@dataclass(frozen=True)
class LocalForecast:
    """The mean of similar days, plus an autoregression on its residuals, in the `unit` of `RecentValues`.

    `usual` and `residual` (origins, offsets, targets) add up to the change from the last day. `past` (origins, lags,
    targets) are the residuals so far. `coefficients` (origins, targets × coefficients) describe those.
    """

    usual: Floats
    residual: Floats
    past: Floats
    coefficients: Floats

    @classmethod
    def fit(cls, windows: Windows, recent: RecentValues) -> "LocalForecast":
        calendar, season, (count, rows, targets) = windows.calendar, recent.season, recent.values.shape
        horizon = windows.problem.horizon
        weekday = calendar.like_weekday
        span = np.maximum(windows.origins[:, None] + np.arange(1 - rows, horizon + 1), 0)
        values, seen = _oldest_first((recent.values - recent.level) / recent.unit), _oldest_first(recent.observed)
        usual = _similar_day_means(values, seen, np.repeat(weekday[span], targets, axis=0), season)
        residuals = values - usual[:, :rows]
        level = residuals[:, -7 * season :].mean(axis=1, keepdims=True)
        ahead, coefficients = _autoregress(residuals - level, seen, season, horizon)
        last_day = values[:, rows - season + np.arange(horizon) % season]
        parts = usual[:, rows:] + level - last_day, ahead, (residuals - level)[:, ::-1]
        change, residual, past = (part.reshape(count, targets, -1).swapaxes(1, 2) for part in parts)
        return cls(change, residual, past, coefficients.reshape(count, -1))


@dataclass(frozen=True)
class LocalResiduals(FeatureStep):
    """(origins, offsets, targets): rows of the history less their similar-day means."""

    def transform(self, rows: FleetRows) -> Floats:
        return _forecast_of(rows).past[:, -rows.offsets]


@dataclass(frozen=True)
class LocalCoefficients(FeatureStep):
    """(origins, 1, targets × coefficients): the autoregression's weights, and the log size of the residuals."""

    def transform(self, rows: FleetRows) -> Floats:
        return _forecast_of(rows).coefficients[:, None]


@dataclass(frozen=True)
class LocalTerms(FeatureStep):
    """(origins, offsets, targets × 6): the forecast, its residual part, and the residuals up to the origin."""

    def transform(self, rows: FleetRows) -> Floats:
        local, offsets, season = _forecast_of(rows), rows.offsets, rows.patching.season
        residual = local.residual[:, offsets - 1]
        lately = [local.past[:, :span].mean(axis=1, keepdims=True) for span in (1, -(-season // 6), season)]
        terms = [local.usual[:, offsets - 1] + residual, residual, local.past[:, -offsets % season], *lately]
        return flat_terms(np.stack(np.broadcast_arrays(*terms), axis=-1))


def is_long(rows: float, seasons: Seasons) -> bool:
    """Whether series of so many rows can have a local forecast. In shorter ones, few windows would be whole."""
    return rows >= 2 * LOCAL_DAYS * seasons.shortest


def _forecast_of(rows: FleetRows) -> LocalForecast:
    if "local" not in rows.cache:
        rows.cache["local"] = LocalForecast.fit(rows.windows, rows.recent)
    return rows.cache["local"]


def _oldest_first(values: np.ndarray) -> Floats:
    """(origins, lags, targets) to (origins × targets, rows)."""
    return values[:, ::-1].swapaxes(1, 2).reshape(-1, values.shape[1]).astype(np.float32)


def _similar_day_means(values: Floats, seen: Floats, weekday: Integers, season: int) -> Floats:
    """For each row of `weekday`, which outlasts the values: the mean of the other similar days, detrended."""
    count, rows = values.shape
    days = np.arange(rows // season)
    week = np.abs(days - np.clip(days, 3, len(days) - 4)[:, None]) <= 3
    by_day = values.reshape(count, -1, season)
    detrended = (by_day - (by_day.mean(axis=2) @ week.T.astype(np.float32) / 7)[..., None]).reshape(count, rows)
    weights = seen * 0.5 ** (np.arange(rows, dtype=np.float32)[::-1] / season / HALF_LIFE)
    cells = 7 * (season * np.arange(count)[:, None] + np.arange(weekday.shape[1]) % season) + weekday

    def leave_one_out(own: Floats) -> Floats:
        sums = np.bincount(cells[:, :rows].ravel(), own.ravel(), 7 * season * count).reshape(-1, 7)
        shared = (sums @ SIMILARITY).astype(np.float32).ravel()[cells]
        shared[:, :rows] -= np.float32(SIMILARITY[0, 0]) * own
        return shared

    return leave_one_out(weights * detrended) / np.maximum(leave_one_out(weights), 1e-4)


def _autoregress(values: Floats, seen: Floats, season: int, horizon: int) -> tuple[Floats, Floats]:
    """For each window, the forecasts and the coefficients of a ridge on the last rows and the last two days'."""
    lags = np.unique([lag for lag in (1, 2, season - 1, season, season + 1, 2 * season, 2 * season + 1) if lag])
    rows, first = values.shape[1], int(lags[-1])
    every = -(-rows // MOST_ROWS)
    columns = np.stack([values[:, first - lag : rows - lag : every] for lag in (0, *lags)], axis=1)
    gaps = np.flatnonzero(seen.min(axis=1) == 0)
    columns[gaps] *= (seen[gaps, first::every] * seen[gaps, : rows - first : every])[:, None]
    products = (columns[:, 1:] @ columns.swapaxes(1, 2)).astype(float)
    gram, cross = products[..., 1:], products[..., :1]
    penalty = PENALTY * np.trace(gram, axis1=1, axis2=2) / len(lags) + 1e-3
    weights = solve_normal_equations(gram, cross, penalty[:, None])
    weights, path = weights[..., 0].T.copy(), np.empty((first + horizon, len(values)))
    path[:first], largest = values[:, -first:].T, np.abs(values).max(axis=1)
    for row in range(first, first + horizon):
        path[row] = np.minimum(np.maximum((weights * path[row - lags]).sum(axis=0), -largest), largest)
    size = np.abs(values * seen).sum(axis=1) / (seen.sum(axis=1) + 1)
    return path[first:].T, np.column_stack([weights.T, np.log(size + 0.02)])
