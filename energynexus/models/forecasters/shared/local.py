"""A small forecast that is fitted within each window, so that it knows even a series that the network does not."""

from dataclasses import dataclass

import numpy as np

from energynexus.arrays import Floats, Integers
from energynexus.data.windows import Windows
from energynexus.models.forecasters.shared.recent import Recent

# What a day says about another: most on the same weekday, less between working days, and next to nothing otherwise.
LIKENESS = 1.1 * np.eye(7) + 0.1 * np.pad(1 - np.eye(5), (0, 2)) + 0.01
# In days. A shorter one follows the seasons sooner, with more noise.
HALF_LIFE = 14.0
# The autoregression's penalty, as a share of its columns' mean square. Its sample is cut to so many rows to save time.
PENALTY, MOST_ROWS = 0.0005, 700


@dataclass(frozen=True)
class LocalForecast:
    """The mean of like days, plus an autoregression on the departures from it. All is in the `unit` of `Recent`.

    `usual` and `departure` (origins, offsets, targets) add up to the change from the last day. `past` (origins, lags,
    targets) are the departures so far. `traits` (origins, targets × traits) say how those behave.
    """

    usual: Floats
    departure: Floats
    past: Floats
    traits: Floats

    @classmethod
    def fit(cls, windows: Windows, recent: Recent) -> "LocalForecast":
        calendar, season, (count, rows, targets) = windows.calendar, recent.season, recent.values.shape
        horizon = windows.problem.horizon
        weekday = calendar.like_weekday
        span = np.maximum(windows.origins[:, None] + np.arange(1 - rows, horizon + 1), 0)
        values, seen = _oldest_first((recent.values - recent.level) / recent.unit), _oldest_first(recent.observed)
        usual = _mean_of_like_days(values, seen, np.repeat(weekday[span], targets, axis=0), season)
        departures = values - usual[:, :rows]
        level = departures[:, -7 * season :].mean(axis=1, keepdims=True)
        ahead, traits = _autoregress(departures - level, seen, season, horizon)
        last_day = values[:, rows - season + np.arange(horizon) % season]
        parts = usual[:, rows:] + level - last_day, ahead, (departures - level)[:, ::-1]
        change, departure, past = (part.reshape(count, targets, -1).swapaxes(1, 2) for part in parts)
        return cls(change, departure, past, traits.reshape(count, -1))

    def terms(self, offsets: Integers, season: int) -> Floats:
        """(origins, offsets, targets, terms): the forecast, its departure, and the departures up to the origin."""
        departure = self.departure[:, offsets - 1]
        lately = [self.past[:, :rows].mean(axis=1, keepdims=True) for rows in (1, -(-season // 6), season)]
        terms = [self.usual[:, offsets - 1] + departure, departure, self.past[:, -offsets % season], *lately]
        return np.stack(np.broadcast_arrays(*terms), axis=-1)


def _oldest_first(values: np.ndarray) -> Floats:
    """(origins, lags, targets) to (origins × targets, rows)."""
    return values[:, ::-1].swapaxes(1, 2).reshape(-1, values.shape[1]).astype(np.float32)


def _mean_of_like_days(values: Floats, seen: Floats, weekday: Integers, season: int) -> Floats:
    """For each row of `weekday`, which outlasts the values: how far other like days lie from their week's mean."""
    count, rows = values.shape
    days = np.arange(rows // season)
    week = np.abs(days - np.clip(days, 3, len(days) - 4)[:, None]) <= 3
    by_day = values.reshape(count, -1, season)
    swings = (by_day - (by_day.mean(axis=2) @ week.T.astype(np.float32) / 7)[..., None]).reshape(count, rows)
    weights = seen * 0.5 ** (np.arange(rows, dtype=np.float32)[::-1] / season / HALF_LIFE)
    cells = 7 * (season * np.arange(count)[:, None] + np.arange(weekday.shape[1]) % season) + weekday

    def from_the_others(own: Floats) -> Floats:
        sums = np.bincount(cells[:, :rows].ravel(), own.ravel(), 7 * season * count).reshape(-1, 7)
        shared = (sums @ LIKENESS).astype(np.float32).ravel()[cells]
        shared[:, :rows] -= np.float32(LIKENESS[0, 0]) * own
        return shared

    return from_the_others(weights * swings) / np.maximum(from_the_others(weights), 1e-4)


def _autoregress(values: Floats, seen: Floats, season: int, horizon: int) -> tuple[Floats, Floats]:
    """Each row's own ridge on the last rows and those around the last two days, rolled out. Also its weights."""
    lags = np.unique([lag for lag in (1, 2, season - 1, season, season + 1, 2 * season, 2 * season + 1) if lag])
    rows, first = values.shape[1], int(lags[-1])
    every = -(-rows // MOST_ROWS)
    columns = np.stack([values[:, first - lag : rows - lag : every] for lag in (0, *lags)], axis=1)
    gaps = np.flatnonzero(seen.min(axis=1) == 0)
    columns[gaps] *= (seen[gaps, first::every] * seen[gaps, : rows - first : every])[:, None]
    products = (columns[:, 1:] @ columns.swapaxes(1, 2)).astype(float)
    gram, cross = products[..., 1:], products[..., :1]
    penalty = PENALTY * np.trace(gram, axis1=1, axis2=2) / len(lags) + 1e-3
    weights = np.linalg.solve(gram + penalty[:, None, None] * np.eye(len(lags)), cross)
    weights, path = weights[..., 0].T.copy(), np.empty((first + horizon, len(values)))
    path[:first], largest = values[:, -first:].T, np.abs(values).max(axis=1)
    for row in range(first, first + horizon):
        path[row] = np.minimum(np.maximum((weights * path[row - lags]).sum(axis=0), -largest), largest)
    size = np.abs(values * seen).sum(axis=1) / (seen.sum(axis=1) + 1)
    return path[first:].T, np.column_stack([weights.T, np.log(size + 0.02)])
