"""One row of features an origin, from which a linear model forecasts every step.

Each group is multiplied by a weight, which divides its ridge penalty by the square of that weight: the last hours
and the calendar are trusted, last Tuesday's noise is not. A larger weight lets a group learn from less evidence, and
fit more noise.
"""

from dataclasses import dataclass

import numpy as np

from energynexus.arrays import Floats, Integers
from energynexus.baselines.periodic_ridge.history import LAGS_A_DAY, TargetHistory, spaced_lags
from energynexus.baselines.periodic_ridge.response import Hinges
from energynexus.data.scaling import Scaling
from energynexus.data.windows import Examples, Windows

LAST_DAY, WEEK_AGO, DAYS_BETWEEN, TREND, OTHER_COLUMNS, WEEKDAY, SPECIAL_DAYS = 3.0, 0.3, 0.2, 5.0, 3.0, 9.0, 3.0
# Changes from row to row are small beside levels, so a slope counts as this many times its size.
SLOPE = 3.0
ROOTS, SQUARES, BY_TIME_OF_YEAR = 2.0, 0.3, 3.0

# More of any of these sees finer detail or further, and the time of a fit grows with the square of the features.
MOST_LAGS_A_DAY, MOST_OTHER_TARGETS, MOST_DAYS_AHEAD = 96, 6, 7
RECENT_ROWS, HOURS_BEFORE_THE_DAY, HOURS_APART_BETWEEN = 5, 6, 3

# In deviations, added to a share's two sides: at night, where both are zero, it is a half and not noise.
DARK_OUTPUT, DARK_ENVELOPE = 0.01, 0.02
# Output can beat the last fortnight's best. A higher cap follows that further, and a wrong reading too.
LARGEST_SHARE = 1.5
# In root deviations, added to the level that a slope is divided by. Less tells calm from storm better, but is spiky.
CALM = 0.3
# Products of levels are scaled down for a target that goes beyond this many deviations, lest its peaks rule the fit.
ORDINARY_LEVEL = 4.0
YEAR_CYCLES = 4


@dataclass(frozen=True)
class OriginFeatures:
    """`units` and `largest` (columns,) are each column's deviation and its largest size in those units.

    `offsets` (columns,) are taken from the other columns. Special days are features for `days_ahead` days, or for all.
    """

    units: Floats
    largest: Floats
    past_hinges: Hinges
    yearly: bool
    offsets: Floats | None = None
    days_ahead: int | None = MOST_DAYS_AHEAD

    @classmethod
    def learn(cls, examples: Examples) -> "OriginFeatures":
        rows = examples.rows()
        scaling, hinges = Scaling.standard(rows), Hinges.learn(rows[:, _past_columns(examples)])
        yearly = examples.calendar.covers_the_year(examples.origins)
        return cls(scaling.width, np.abs(rows).max(axis=0) / scaling.width, hinges, yearly, scaling.offset)

    def summary(self, history: TargetHistory, others: Windows) -> list[Floats]:
        """Groups (origins, features) that sum up the target's last two weeks and the other columns."""
        return [*self._own_history(history), *self._bends(history), *self._other_columns(others, history.target)]

    def lags(self, history: TargetHistory, days: int) -> list[Floats]:
        """The target's last days alone, all trusted alike."""
        season = history.windows.seasons.shortest
        return [history.lagged(np.union1d(day_lags(season), spaced_lags(season, days))) / self._unit(history)]

    def design(self, history: TargetHistory, groups: list[Floats], behind: Floats, ahead: Floats) -> Floats:
        """(origins, features): the time of year's columns follow the groups and the calendar.

        `behind` (origins, `day_lags`) and `ahead` (origins, horizon) are the target's response to the known inputs.
        """
        windows = history.windows
        year = self.yearly * windows.calendar.year_cycles[windows.origins]
        response = np.column_stack([behind, ahead[:, :: _stride(windows.problem.horizon)]])
        return np.column_stack([*groups, *self._calendar(windows), year, LAST_DAY / self._unit(history) * response])

    def yearly_columns(self, windows: Windows) -> slice:
        horizon = windows.problem.horizon
        after = len(day_lags(windows.seasons.shortest)) + len(range(0, horizon, _stride(horizon)))
        return slice(-after - YEAR_CYCLES, -after)

    def _unit(self, history: TargetHistory) -> float:
        return self.units[history.target] if history.scale.name == "fixed" else 1.0

    def _own_history(self, history: TargetHistory) -> list[Floats]:
        season, unit = history.windows.seasons.shortest, self._unit(history)
        day, hours = day_lags(season), np.arange(0, season, max(1, season // LAGS_A_DAY))
        last_day, usual = history.lagged(day) / unit, history.usual(day) / unit
        mean, envelope = usual[..., 0], usual[..., 2]
        between = np.add.outer(season * np.arange(1, 6), hours[::HOURS_APART_BETWEEN]).ravel()
        before = hours[:HOURS_BEFORE_THE_DAY]
        week_ago = np.r_[season + before, 6 * season + day, 7 * season + before]
        groups = [
            LAST_DAY * last_day,
            WEEK_AGO / unit * history.lagged(week_ago),
            DAYS_BETWEEN / unit * history.lagged(between),
            mean,
            envelope,
        ]
        if history.scale.name != "fixed":
            return groups
        # Solar is a clear-sky envelope times the weather, so its last share of the envelope multiplies the envelope.
        earlier = np.abs(history.usual(season + day)[..., 2]) / unit
        for lags in (slice(1), slice(None)):
            share = (last_day[:, lags].mean(axis=1) + DARK_OUTPUT) / (earlier[:, lags].mean(axis=1) + DARK_ENVELOPE)
            groups.append(np.clip(share, 0, LARGEST_SHARE)[:, None] * envelope)
        return groups

    def _bends(self, history: TargetHistory) -> list[Floats]:
        """The latest level and slope, and terms that let the slope's effect depend on the level and the season."""
        windows, unit = history.windows, self._unit(history)
        recent = history.lagged(np.arange(RECENT_ROWS)[::-1]) / unit
        changes = np.diff(recent, axis=1)
        limit = self.largest[history.target] if history.scale.name == "fixed" else ORDINARY_LEVEL
        day_mean = history.lagged(day_lags(windows.seasons.shortest)).mean(axis=1) / unit
        level, mean = np.clip(recent[:, -1], -limit, limit), np.clip(day_mean, -limit, limit)
        slope, root = SLOPE * (recent[:, -1] - recent[:, -3]), np.sqrt(np.abs(level))
        curved = [ROOTS * root, ROOTS * np.sqrt(np.abs(mean)), np.abs(slope), slope / (root + CALM)]
        damping = ORDINARY_LEVEL / max(limit, ORDINARY_LEVEL)
        products = [damping * term for term in (SQUARES * level**2, SQUARES * level * mean, level * slope)]
        anomaly = recent[:, -1] - history.usual([0])[:, 0, 0] / unit
        momentum = np.column_stack([anomaly, SLOPE * changes[:, -2:]])
        year = windows.calendar.year_cycles[windows.origins]
        seasonal = [BY_TIME_OF_YEAR * momentum * year[:, [harmonic]] for harmonic in (0, 2)]
        trend = TREND * np.column_stack([changes, np.diff(changes, axis=1), recent[:, -1]])
        return [trend, *curved, *products, *seasonal]

    def _other_columns(self, windows: Windows, target: int) -> list[Floats]:
        season, n_targets = windows.seasons.shortest, len(windows.problem.targets)
        nearest = sorted(range(n_targets), key=lambda other: abs(other - target))[1 : MOST_OTHER_TARGETS + 1]
        past, day = _past_columns(windows), day_lags(season)
        lags = np.unique([0, 1, 2, 3, season // 4, season // 2, season - 1, season])
        groups = []
        for column in [*nearest, *range(past.start, past.stop)]:
            day_means = windows.lagged(np.add.outer(season * np.array([0, 1, 6]), day), column).mean(axis=2)
            week_mean = windows.usual(day, column)[..., 0].mean(axis=1)
            values = np.column_stack([windows.lagged(lags, column), day_means, week_mean])
            offset = 0 if self.offsets is None else self.offsets[column]
            groups.append(OTHER_COLUMNS / self.units[column] * (values - offset))
        return [*groups, self.past_hinges.expand(windows.lagged(day, past).mean(axis=1))]

    def _calendar(self, windows: Windows) -> list[Floats]:
        calendar, origins, day = windows.calendar, windows.origins, windows.seasons.day
        last = min(windows.problem.horizon, self.days_ahead * day) if self.days_ahead else windows.problem.horizon
        one_a_day = np.unique(np.r_[np.arange(0, last, day), last])
        special = calendar.special_days[origins[:, None] + one_a_day].reshape(len(origins), -1)
        return [WEEKDAY * np.eye(7)[calendar.weekday[origins]], SPECIAL_DAYS * special]


def day_lags(season: int) -> Integers:
    return np.arange(0, season, _stride(season))


def _stride(rows: int) -> int:
    return -(-rows // MOST_LAGS_A_DAY)


def _past_columns(windows: Windows) -> slice:
    problem = windows.problem
    return slice(len(problem.targets), len(problem.targets) + len(problem.past))
