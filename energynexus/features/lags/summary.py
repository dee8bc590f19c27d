"""Feature steps that sum up the history once for each origin, from which a linear model forecasts every step.

Each gives (origins, 1, features). Groups of features have weights as in `Weighted`: the last hours are trusted, and
last Tuesday's noise is not.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from energynexus.arrays import Floats, Integers
from energynexus.data.scaling import Scaling
from energynexus.data.windows import Examples
from energynexus.features.lags.scaled_history import ScaledHistory, hourly_lags
from energynexus.features.step import FeatureRows, FeatureStep
from energynexus.features.weather.encoder import past_columns
from energynexus.features.weather.splines import hinge_basis, quantile_knots

# The weights of the groups.
LAST_DAY, WEEK_AGO, DAYS_BETWEEN, TREND, OTHER_COLUMNS = 3.0, 0.3, 0.2, 5.0, 3.0
ROOTS, SQUARES, BY_TIME_OF_YEAR = 2.0, 0.3, 3.0
# Changes from row to row are small beside levels, so a slope counts as this many times its size.
SLOPE = 3.0

# More of any of these sees finer detail or further, and the time of a fit grows with the square of the features.
MOST_LAGS_A_DAY, MOST_OTHER_TARGETS = 96, 6
RECENT_ROWS, HOURS_BEFORE_THE_DAY, HOURS_APART_BETWEEN = 5, 6, 3

# In deviations, added to both sides of the clear-sky index. At night, where both are zero, it is then a half.
NIGHT_OUTPUT, NIGHT_ENVELOPE = 0.01, 0.02
# Output can beat the last fortnight's best. A higher cap follows that further, and a wrong reading too.
LARGEST_CLEAR_SKY_INDEX = 1.5
# In root deviations, added to the level that a slope is divided by. Less tells calm from storm better, but is spiky.
LEVEL_FLOOR = 0.3
# Products of levels are scaled down for a target that goes beyond this many deviations, or its peaks rule the fit.
ORDINARY_LEVEL = 4.0


@dataclass(frozen=True)
class HistoryRows(FeatureRows):
    """Rows with one target's scaled `history`, and the `unit` that makes its values of the order of one."""

    history: ScaledHistory
    unit: float
    lookback_days: int

    @property
    def season(self) -> int:
        return self.windows.seasons.shortest


@dataclass(frozen=True)
class PlainLags(FeatureStep):
    """The target over the days of the lookback: the last day in full, and the others by the hour."""

    def transform(self, rows: HistoryRows) -> Floats:
        lags = np.union1d(day_lags(rows.season), hourly_lags(rows.season, rows.lookback_days))
        return rows.history.lagged(lags)[:, None] / rows.unit


@dataclass(frozen=True)
class WeekOfLags(FeatureStep):
    """The last day, the same day a week ago, a few hours of the days between, and the usual day's mean and maximum.

    On the fixed scale, also that maximum times the latest clear-sky index: output as a share of the maximum.
    """

    def transform(self, rows: HistoryRows) -> Floats:
        history, season, unit = rows.history, rows.season, rows.unit
        day, hours = day_lags(season), hourly_lags(season, 1)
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
        if history.scale.name == "fixed":
            earlier = np.abs(history.usual(season + day)[..., 2]) / unit
            for lags in (slice(1), slice(None)):
                output, most = last_day[:, lags].mean(axis=1), earlier[:, lags].mean(axis=1)
                index = (output + NIGHT_OUTPUT) / (most + NIGHT_ENVELOPE)
                groups.append(np.clip(index, 0, LARGEST_CLEAR_SKY_INDEX)[:, None] * envelope)
        return np.column_stack(groups)[:, None]


@dataclass(frozen=True)
class LevelAndSlope(FeatureStep):
    """The latest level and slope, and interactions that let the slope's effect depend on the level and the season.

    `largest` (columns,) is each column's largest absolute value in training, in deviations.
    """

    largest: Floats | None = None

    def fit(self, fleet: list[Examples]) -> Self:
        values = fleet[0].rows()
        return replace(self, largest=np.abs(values).max(axis=0) / Scaling.standard(values).width)

    def transform(self, rows: HistoryRows) -> Floats:
        assert self.largest is not None
        history, unit = rows.history, rows.unit
        recent = history.lagged(np.arange(RECENT_ROWS)[::-1]) / unit
        changes = np.diff(recent, axis=1)
        limit = self.largest[history.target] if history.scale.name == "fixed" else ORDINARY_LEVEL
        day_mean = history.lagged(day_lags(rows.season)).mean(axis=1) / unit
        level, mean = np.clip(recent[:, -1], -limit, limit), np.clip(day_mean, -limit, limit)
        slope, root = SLOPE * (recent[:, -1] - recent[:, -3]), np.sqrt(np.abs(level))
        curved = [ROOTS * root, ROOTS * np.sqrt(np.abs(mean)), np.abs(slope), slope / (root + LEVEL_FLOOR)]
        damping = ORDINARY_LEVEL / max(limit, ORDINARY_LEVEL)
        products = [damping * term for term in (SQUARES * level**2, SQUARES * level * mean, level * slope)]
        residual = recent[:, -1] - history.usual([0])[:, 0, 0] / unit
        momentum = np.column_stack([residual, SLOPE * changes[:, -2:]])
        year = rows.windows.calendar.year_cycles[rows.windows.origins]
        seasonal = [BY_TIME_OF_YEAR * momentum * year[:, [harmonic]] for harmonic in (0, 2)]
        trend = TREND * np.column_stack([changes, np.diff(changes, axis=1), recent[:, -1]])
        return np.column_stack([trend, *curved, *products, *seasonal])[:, None]


@dataclass(frozen=True)
class OtherColumnLags(FeatureStep):
    """A few lags and daily means of the adjacent targets and the past inputs, and splines of the past inputs.

    `columns` scales the problem's columns for the lags. `past` and `knots` are those of the splines.
    """

    columns: Scaling | None = None
    past: Scaling | None = None
    knots: Floats | None = None

    def fit(self, fleet: list[Examples]) -> Self:
        values = fleet[0].rows()
        standard, inputs = Scaling.standard(values), values[:, past_columns(fleet[0])]
        past = Scaling.standard(inputs)
        knots = quantile_knots(past.apply(inputs))
        return replace(self, columns=Scaling(standard.offset, standard.width), past=past, knots=knots)

    def transform(self, rows: HistoryRows) -> Floats:
        assert self.columns and self.past and self.knots is not None
        windows, season, target = rows.windows, rows.season, rows.history.target
        targets = sorted(range(len(windows.problem.targets)), key=lambda other: abs(other - target))
        past, day = past_columns(windows), day_lags(season)
        lags = np.unique([0, 1, 2, 3, season // 4, season // 2, season - 1, season])
        groups = []
        for column in [*targets[1 : MOST_OTHER_TARGETS + 1], *range(past.start, past.stop)]:
            day_means = windows.lagged(np.add.outer(season * np.array([0, 1, 6]), day), column).mean(axis=2)
            week_mean = windows.usual(day, column)[..., 0].mean(axis=1)
            values = np.column_stack([windows.lagged(lags, column), day_means, week_mean])
            groups.append(OTHER_COLUMNS / self.columns.width[column] * (values - self.columns.centre[column]))
        splines = hinge_basis(self.past.apply(windows.lagged(day, past).mean(axis=1)), self.knots)
        return np.column_stack([*groups, splines])[:, None]


def day_lags(season: int) -> Integers:
    """0, 1, … below `season`, or evenly spaced ones where those would be more than `MOST_LAGS_A_DAY`."""
    return np.arange(0, season, -(-season // MOST_LAGS_A_DAY))
