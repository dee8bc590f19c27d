"""Feature steps of the future inputs, for a table with a row for each origin and step. Without any, they give none."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from energynexus.arrays import Floats
from energynexus.baselines.boosted_trees.response import WeatherRegression
from energynexus.data.windows import Examples
from energynexus.features.lags.same_time import SameTimeRows
from energynexus.features.step import NO_FEATURES, FeatureStep, stack_features
from energynexus.features.target_scaling import usual_range

# So many of the first inputs are also read before and after each step.
LEADING = 4
# A moving average runs from one hour's offset to another. The first input gets all, and the other leading ones some.
SOME_AVERAGES = [(-1, 1), (-3, 3), (-1, -1), (1, 1)]
AVERAGES = [*SOME_AVERAGES, (-2, -2), (2, 2), (-3, -3), (3, 3), (-8, -4), (4, 8), (-6, 6), (-12, 12)]
HOURS_AROUND = max(last for _, last in AVERAGES)


@dataclass(frozen=True)
class TableRows(SameTimeRows):
    """Rows with the target's `regression` on the future inputs, which also has those inputs in order of relevance."""

    regression: WeatherRegression | None


@dataclass(frozen=True)
class RegressionForecast(FeatureStep):
    """(origins, offsets, 1): the regression's forecast, as a share of the target's usual range."""

    def transform(self, rows: TableRows) -> Floats:
        return rows.regression(rows.windows, rows.offsets)[..., None] if rows.regression else NO_FEATURES


@dataclass(frozen=True)
class WeatherChanges(FeatureStep):
    """(origins, offsets, 4 + 2 × leading inputs): how the weather differs from that of the rows that the lags are from.

    The first four are the regression's forecast, its change from the last day, and its decaying error at the origin.
    """

    def transform(self, rows: TableRows) -> Floats:
        if rows.regression is None:
            return NO_FEATURES
        windows, steps, scaler = rows.windows, rows.offsets, rows.scaler
        low, width = usual_range(windows, rows.target)
        offsets, places = np.unique(np.r_[steps, -rows.same_time_lags, 0], return_inverse=True)
        expected = (low + width * rows.regression(windows, offsets))[:, places]
        ahead, last_day, now = np.split(expected, [len(steps), 2 * len(steps)], axis=1)
        error = scaler.apply_to_changes(rows.lagged(np.zeros(1, int)) - now)
        columns = [scaler.apply(ahead), scaler.apply_to_changes(ahead - last_day), *rows.decayed(error)]
        compared = np.stack([steps, -rows.same_time_lags, -(-steps % rows.periods.long)])
        inputs = np.moveaxis(rows.regression.inputs.known(windows, compared, LEADING, np.float32), -1, 0)
        return stack_features(columns + [values[:, 0] - values[:, earlier] for values in inputs for earlier in (1, 2)])


@dataclass(frozen=True)
class WeatherAverages(FeatureStep):
    """(origins, offsets, features): each input, and then moving averages of the leading ones around the row."""

    def transform(self, rows: TableRows) -> Floats:
        if rows.regression is None:
            return NO_FEATURES
        inputs, hours = rows.regression.inputs, np.arange(-HOURS_AROUND, HOURS_AROUND + 1)
        around = inputs.known(rows.windows, rows.offsets + rows.periods.hour * hours[:, None], LEADING, np.float32)
        averages = [
            around[:, HOURS_AROUND + first : HOURS_AROUND + last + 1, :, column].mean(axis=1)
            for column in range(around.shape[-1])
            for first, last in (SOME_AVERAGES if column else AVERAGES)
        ]
        now = inputs.known(rows.windows, rows.offsets, dtype=np.float32)
        return stack_features([*np.moveaxis(now, -1, 0), *averages])


@dataclass(frozen=True)
class IssueRevisions(FeatureStep):
    """(origins, offsets, 2 + 2 × leading inputs), if training `had_issues`: how far to trust the latest issue.

    They are its lead in days, whether no issue covers the row, and the leading inputs as the issue before had them
    and their change since, both as means over the hours around the row.
    """

    had_issues: bool = False

    def fit(self, fleet: list[Examples]) -> Self:
        return replace(self, had_issues=any(examples.series.issues for examples in fleet))

    def transform(self, rows: TableRows) -> Floats:
        if not self.had_issues or rows.regression is None:
            return NO_FEATURES
        return rows.windows.by_series(lambda one: self._of_series(replace(rows, windows=one)))

    def _of_series(self, rows: TableRows) -> Floats:
        assert rows.regression
        windows, earlier, lead = rows.windows, copy(rows.windows), np.zeros((1, 1))
        if issues := windows.series.issues:
            leads, previous = windows.once(self, lambda: (issues.leads(), issues.previous()))
            earlier.series, now = replace(windows.series, issues=previous), windows.origins + windows.problem.delay
            lead = leads.as_of(windows.calendar.index, now[:, None], rows.positions)[..., 0]
            lead[:, rows.offsets > windows.problem.known_steps] = np.nan
        around = rows.offsets + rows.periods.hour * np.arange(-1, 2)[:, None]
        latest, before = (rows.regression.inputs.known(one, around, LEADING).mean(axis=1) for one in (windows, earlier))
        compared = np.moveaxis(np.concatenate([before, latest - before], axis=-1), -1, 0)
        return stack_features([np.nan_to_num(lead), np.isnan(lead), *compared])


@dataclass(frozen=True)
class HasOwnRegression(FeatureStep):
    """(origins, 1, 1): 1 where the regression is the series' own, and 0 where it is the one that all share."""

    def transform(self, rows: TableRows) -> Floats:
        if (regression := rows.regression) is None:
            return NO_FEATURES
        return rows.windows.by_series(lambda one: np.full((1, 1, 1), float(regression.knows(one.series))))
