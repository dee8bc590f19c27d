"""The targets' recent values, free of each series' size, sign and unit."""

from dataclasses import dataclass

import numpy as np

from energynexus.arrays import Flags, Floats, Integers
from energynexus.data.windows import Windows
from energynexus.models.forecasters.shared.folding import DAYS, Folding

# A flat history still has a unit: this share of the series' usual size.
SMALLEST_UNIT = 1e-4
# Days whose changes are terms: a week, and a day more to compare the last one with.
CHANGES = 8


@dataclass(frozen=True)
class Recent:
    """Each array is (origins, lags, targets), with lag 0 first.

    `change` is from the same time a day earlier, and `unit` (origins, 1, targets) its mean size over two weeks.
    `level` is the last day's mean and `width` the deviation over those weeks, of that shape too.
    """

    values: Floats
    change: Floats
    observed: Flags
    level: Floats
    width: Floats
    unit: Floats
    season: int

    @classmethod
    def read(cls, windows: Windows, folding: Folding) -> "Recent":
        lags, season, targets = np.arange(folding.rows_needed), folding.season, slice(len(windows.problem.targets))
        values = _padded_by_the_week(windows.lagged(lags, targets), windows.origins, 7 * season)
        observed = windows.observed(lags, targets) & (lags <= windows.origins[:, None])[..., None]
        change, lately = values[:, :-season] - values[:, season:], slice(DAYS * season)
        real = observed[:, lately] & observed[:, season:][:, lately]
        size = np.maximum(np.abs(windows.cleaner.low), np.abs(windows.cleaner.high))[targets]
        smallest = SMALLEST_UNIT * np.where(size > 0, size, 1.0)
        moved = (np.abs(change[:, lately]) * real).sum(axis=1, keepdims=True)
        unit = moved / np.maximum(real.sum(axis=1, keepdims=True), 1)
        level, width = values[:, :season].mean(axis=1, keepdims=True), values[:, lately].std(axis=1, keepdims=True)
        return cls(values, change, observed, level, width + smallest, unit + smallest, season)

    def last_day(self, offsets: Integers) -> Floats:
        """(origins, offsets, targets): the latest value at the time of day of each row ahead."""
        return self.values[:, -offsets % self.season]

    def shape(self, lags: Integers) -> Floats:
        return ((self.values[:, lags.ravel()] - self.level) / self.width).reshape(len(self.unit), *lags.shape, -1)

    def changes(self, lags: Integers) -> Floats:
        return (self.change[:, lags.ravel()] / self.unit).reshape(len(self.unit), *lags.shape, -1)

    def sizes(self) -> Floats:
        """(origins, 6 × targets): how erratic the series is, how far from zero, and which changes are small."""
        day, week = self.season, 7 * self.season
        change = self.change[:, : 2 * week]
        kinds = [
            change[:, : 2 * day],
            np.diff(change, axis=1),
            *(change[:, lag:] - change[:, :-lag] for lag in (day, week)),
        ]
        ratios = [np.log(self.unit / self.width) / 2 + 0.5, 2 * self.width / (np.abs(self.level) + self.width) - 0.5]
        ratios += [np.log(np.abs(kind).mean(axis=1, keepdims=True) / self.unit + 0.02) for kind in kinds]
        return np.concatenate(ratios, axis=-1)[:, 0]

    def terms(self, offsets: Integers) -> Floats:
        """(origins, offsets, targets, terms): what a linear forecast of the change from `last_day` would weigh.

        At that time of day: each earlier day's change, and the distance to the last two weeks' values and to a
        week's mean. Up to the origin: the drift, and the last row, hours and day against a day and a week before.
        """
        season, week = self.season, 7 * self.season
        same_time = (-offsets % season)[:, None] + season * np.arange(CHANGES)
        levels = [self.values[:, -offsets % week], self.values[:, -offsets % week + week]]
        levels.append(self.values[:, same_time[:, :7]].mean(axis=2))
        distances = np.stack(levels, axis=-1) - self.last_day(offsets)[..., None]
        in_a_week = self.values[:, :season] - self.values[:, week : week + season]
        spans = [(change, rows) for change in (self.change, in_a_week) for rows in (1, -(-season // 6), season)]
        lately = np.stack([change[:, :rows].mean(axis=1) for change, rows in [*spans, (self.change, 3 * season)]], -1)
        lately = np.broadcast_to(lately[:, None], (*distances.shape[:3], lately.shape[-1]))
        changes = self.change[:, same_time].swapaxes(2, 3)
        return np.concatenate([changes, distances, lately], axis=-1) / self.unit[..., None]

    def usual_shapes(self, offsets: Integers) -> Floats:
        """(origins, offsets, targets, 5): how the last day's shape would change if it were a usual one.

        That is the mean of two weeks or of three days, a week's median, or a week's mean slope from either side.
        """
        by_day = self.values[:, : DAYS * self.season].reshape(len(self.unit), DAYS, self.season, -1)
        shapes = by_day - by_day.mean(axis=2, keepdims=True)
        usual = [shapes.mean(axis=1), shapes[:, :3].mean(axis=1), np.sort(shapes[:, :7], axis=1)[:, 3]]
        odd = np.pad(shapes[:, 0] - shapes[:, 1:8].mean(axis=1), [(0, 0), (1, 1), (0, 0)], mode="edge")
        slopes = [odd[:, :-2] - odd[:, 1:-1], odd[:, 2:] - odd[:, 1:-1]]
        changes = np.stack([*(shape - shapes[:, 0] for shape in usual), *slopes], axis=-1)
        return changes[:, -offsets % self.season] / self.unit[..., None]


def _padded_by_the_week(values: Floats, origins: Integers, week: int) -> Floats:
    """Before the table's start, repeat its first week. Its first day would teach a network to distrust the week."""
    lags = np.arange(values.shape[1])
    for place in np.flatnonzero((origins >= week - 1) & (origins < lags[-1])):
        start = origins[place] + 1
        values[place, start:] = values[place, start - week + lags[: len(lags) - start] % week]
    return values
