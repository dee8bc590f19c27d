"""What each named holiday, and the days around it, do to a target beyond what holidays do in general."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Floats, Integers
from energynexus.data.calendar import WORKING_DAYS, Calendar
from energynexus.data.windows import Examples, Windows
from energynexus.features.step import NO_FEATURES, FeatureRows, FeatureStep
from energynexus.features.weather.encoder import past_columns
from energynexus.features.weather.splines import hinge_basis, quantile_knots

# The days around a holiday get a linear spline with these knots, in days from its first date. It is zero at both ends.
KNOTS = np.array([-15, -11, -8, -5, -3, -1, 1, 3, 5, 8, 11, 14, 18])
# A holiday's columns are its own dates on workdays and at weekends, and then the spline. Each group has one penalty.
GROUPS = np.r_[0, 0, np.ones(len(KNOTS) - 2, int)]
# A day is compared with the median of the same weekday over so many weeks, centred on it.
WEEKS = 9
# The effect of so many of the future inputs is told apart from that of the holidays.
MOST_INPUTS = 8
# Rounds of estimating the penalties. In each, those of the groups that explain nothing rise further.
ROUNDS = 8
LEAST_PENALTY, MOST_PENALTY = 1e-3, 1e6
# Effects are kept if, on years left out, they lower the squared error by so many standard errors.
LEAST_GAIN = 2.0
# A model of one series may be given it under any name.
ANY_SERIES = ""


@dataclass(frozen=True)
class HolidayEffects:
    """One series' `weights` (years + 1, columns, targets) for the holidays of those `names`, in targets' deviations.

    Each of the training `years` has weights learned without it, so that a model finds the effects no more reliable in
    training than they will be later. The last weights are learned from all years, and serve any other.
    """

    names: tuple[str, ...]
    years: Integers
    weights: Floats

    @classmethod
    def learn(cls, targets: Floats, inputs: Floats, calendar: Calendar) -> "HolidayEffects | None":
        """From the calendar's first rows, with gaps. None unless a holiday and its effect have recurred."""
        dates = calendar.dates[: len(targets)]
        recurring = (
            name
            for name, own in calendar.named_holidays.items()
            if len(np.unique(_years(own[(own >= dates[0]) & (own <= dates[-1])]))) > 1
        )
        if calendar.seasons.week == 1 or not (names := tuple(sorted(recurring))):
            return None
        days, first_rows = np.unique(dates, return_index=True)
        by_day = pd.DataFrame(targets).groupby(dates)
        means = by_day.mean().where(by_day.count() >= 0.9 * calendar.seasons.day)
        means /= means.std().where(lambda deviation: deviation > 0)
        general = np.column_stack([calendar.special_days[first_rows], _weather(inputs, dates)])
        # A name of some years only, such as a day in lieu, would take the credit for the days around its festival.
        yearly = [np.isin(days.astype("M8[Y]"), calendar.named_holidays[name].astype("M8[Y]")).all() for name in names]
        wanted = np.array(yearly)[:, None] | (GROUPS == 0)
        named, years = _columns(calendar, names, days) * wanted.ravel(), _years(days)
        weights = [_fit(means[target], calendar.weekday[first_rows], general, named, years) for target in means]
        return cls(names, np.unique(years), np.stack(weights, axis=-1)) if np.any(weights) else None

    def __call__(self, calendar: Calendar) -> Floats:
        """(calendar rows, targets)"""
        days, places = np.unique(calendar.dates, return_inverse=True)
        years = _years(days)
        folds = np.where(np.isin(years, self.years), np.searchsorted(self.years, years), -1)
        return np.einsum("dc,dct->dt", _columns(calendar, self.names, days), self.weights[folds])[places]


@dataclass(frozen=True)
class NamedHolidays(FeatureStep):
    """(origins, offsets, targets): the `effects` of each series, which are zero for a series that has none.

    There are no features where no series has any. With `compared` there are three times as many: the effects on the
    row, on the origin and on the latest known row of the same weekday, which a model must take out of its lags.
    """

    compared: bool = False
    effects: dict[str, HolidayEffects] = field(default_factory=dict)

    def fit(self, fleet: list[Examples]) -> Self:
        names = [one.series.name for one in fleet] if len(fleet) > 1 else [ANY_SERIES]
        targets, future = slice(len(fleet[0].problem.targets)), slice(past_columns(fleet[0]).stop, None)
        learned = (
            HolidayEffects.learn(one.rows(gaps=True)[:, targets], one.rows()[:, future], one.calendar) for one in fleet
        )
        return replace(self, effects={name: own for name, own in zip(names, learned, strict=True) if own})

    def transform(self, rows: FeatureRows) -> Floats:
        return rows.windows.by_series(lambda one: self._of_series(one, rows.offsets)) if self.effects else NO_FEATURES

    def _of_series(self, windows: Windows, offsets: Integers) -> Floats:
        rows = FeatureRows(windows, offsets)
        earlier = [0 * offsets, -offsets % windows.seasons.week] if self.compared else []
        by_row = windows.once(self, lambda: self._by_row(windows))
        return np.concatenate([by_row[at] for at in (rows.positions, *map(windows.rows_back, earlier))], axis=-1)

    def _by_row(self, windows: Windows) -> Floats:
        own = self.effects.get(windows.series.name) or self.effects.get(ANY_SERIES)
        return own(windows.calendar) if own else np.zeros((len(windows.calendar.index), len(windows.problem.targets)))


def _years(days: np.ndarray) -> Integers:
    """Years run from August to July, since few holidays lie around that cut and many around 1 January."""
    return (days.astype("datetime64[M]").astype(int) + 5) // 12


def _columns(calendar: Calendar, names: tuple[str, ...], days: np.ndarray) -> Floats:
    """(days, names × `GROUPS`)"""
    columns = np.zeros((len(days), len(names), len(GROUPS)))
    workday = pd.DatetimeIndex(days).day_of_week < WORKING_DAYS
    for number, name in enumerate(names):
        if (dates := calendar.named_holidays.get(name)) is not None:
            firsts = dates[np.r_[True, np.diff(dates).astype(int) > KNOTS[-1]]]
            distances = (days[:, None] - firsts).astype(int)
            nearest = distances[np.arange(len(days)), np.abs(distances).argmin(axis=1)]
            spline = [np.interp(nearest, KNOTS, peak) for peak in np.eye(len(KNOTS))[1:-1]]
            own = np.isin(days, dates)
            columns[:, number] = np.column_stack([own & workday, own & ~workday, *spline])
    return columns.reshape(len(days), -1)


def _weather(inputs: Floats, dates: np.ndarray) -> Floats:
    """(days, features): splines of the inputs' daily means, less their means over the weeks around."""
    daily = pd.DataFrame(inputs[:, :MOST_INPUTS]).groupby(dates).mean()
    scaled = ((daily - daily.mean()) / daily.std()).fillna(0).to_numpy()
    splines = pd.DataFrame(hinge_basis(scaled, quantile_knots(scaled)))
    return (splines - splines.rolling(7 * WEEKS, center=True, min_periods=1).mean()).to_numpy()


def _fit(means: pd.Series, weekday: Integers, general: Floats, named: Floats, years: Integers) -> Floats:
    """(years + 1, named columns): one target's weights, fitted beside the `general` columns, which are not shrunk."""
    design, count = np.column_stack([general, np.ones(len(general)), named]), named.shape[1]
    groups = (2 * np.arange(count // len(GROUPS))[:, None] + GROUPS).ravel()
    nothing, folds = np.zeros((len(np.unique(years)) + 1, count)), years[:, None] == np.unique(years)
    seen, columns, values = _whitened(means, weekday, design, np.zeros(len(means)))
    if len(values) <= 2 * design.shape[1] or not values.any():
        return nothing
    with_names, without = (
        values - (some @ _without_each_fold(some, values, shrunk, folds[seen]).T)[folds[seen]]
        for some, shrunk in ((columns, groups), (columns[:, :-count], groups[:0]))
    )
    gains = without**2 - with_names**2
    if gains.sum() <= LEAST_GAIN * np.linalg.norm(gains):
        return nothing
    # A long festival draws the median toward itself, so a second pass takes it out first.
    seen, columns, values = _whitened(means, weekday, design, design @ _ridge(columns, values, groups))
    return np.vstack([_without_each_fold(columns, values, groups, folds[seen]), _ridge(columns, values, groups)])[
        :, -count:
    ]


def _whitened(means: pd.Series, weekday: Integers, design: Floats, effects: Floats) -> tuple[Flags, Floats, Floats]:
    """The usable days, with their design and their departures from an ordinary day, which has no `effects`.

    A spell of weather would pass for a holiday's effect, so each day counts for what the day before left open.
    """
    ordinary = (means - effects).groupby(weekday)
    departures = means - ordinary.transform(lambda day: day.rolling(WEEKS, center=True, min_periods=3).median())
    errors = departures - effects
    memory = np.clip(np.nan_to_num((errors * errors.shift()).mean() / ((errors**2).mean() or 1)), 0, 1)
    values = (departures - memory * departures.shift()).to_numpy()
    seen = np.isfinite(values)
    return seen, (design - memory * np.roll(design, 1, axis=0))[seen], values[seen]


def _without_each_fold(columns: Floats, values: Floats, groups: Integers, folds: Flags) -> Floats:
    """(folds, columns), from `folds` (rows, folds)."""
    return np.array([_ridge(columns[~fold], values[~fold], groups) for fold in folds.T])


def _ridge(columns: Floats, values: Floats, groups: Integers) -> Floats:
    """The last columns share a penalty in their `groups`, which is chosen by evidence maximisation."""
    gram, cross, shrunk = columns.T @ columns, columns.T @ values, slice(columns.shape[1] - len(groups), None)
    penalties = np.full(len(gram), LEAST_PENALTY)
    penalties[shrunk] = 1.0
    for _ in range(ROUNDS if len(groups) else 0):
        inverse = np.linalg.inv(gram + np.diag(penalties))
        weights, determined = inverse @ cross, 1 - penalties * np.diagonal(inverse)
        noise = np.sum((values - columns @ weights) ** 2) / max(1, len(values) - determined.sum())
        wanted = noise * np.bincount(groups, determined[shrunk]) / (np.bincount(groups, weights[shrunk] ** 2) + 1e-12)
        penalties[shrunk] = wanted.clip(LEAST_PENALTY, MOST_PENALTY)[groups]
    return np.linalg.solve(gram + np.diag(penalties), cross)
