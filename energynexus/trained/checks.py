"""The checks on fresh data that the command, Python and the served model share."""

import numpy as np
import pandas as pd

from energynexus.arrays import Integers
from energynexus.contracts.forecaster import Forecaster
from energynexus.data.calendar import Seasons
from energynexus.errors import InputError
from energynexus.trained.faults import OTHER_UNIT, meter_faults
from energynexus.trained.habits import TrainingStatistics

STAMPS_NAMED = 6
# How far beyond the range of the training days, as a share of it, a day is reported. Less would flag cold spells.
MARGIN = 0.5
# The share of the last week, and of the last day, that may be missing without a word.
MOST_MISSING = 0.5


class Inspection:
    """Checks a table whose history ends at the row `origin`, and mends a copy of it.

    Each of the `findings` names the column, the stamps and what was done. `doubt` (targets,) counts the rows by which
    each forecast is in effect older than it looks, and widens its bands. What cannot be mended raises `InputError`.
    """

    def __init__(self, table: pd.DataFrame, origin: int, model: Forecaster, habits: TrainingStatistics) -> None:
        self.table, self.origin, self.model, self.habits = table.copy(), origin, model, habits
        self.problem, self.seasons = model.problem_, Seasons.of(table.index)
        self.findings: list[str] = []
        self.doubt: Integers = np.zeros(len(self.problem.targets), int)
        self._first_read = max(0, origin + 1 - max(model.history_needed(self.seasons), self.seasons.shortest))

    def run(self) -> "Inspection":
        problem = self.problem
        if not problem.inputs_only:
            for column in (*problem.targets, *(problem.past if self.model.uses_past else ())):
                self._check_history(column)
        for column in problem.future if self.model.uses_future else ():
            self._check_future_input(column)
        return self

    def _check_history(self, column: str) -> None:
        number, is_target = self.problem.columns.index(column), column in self.problem.targets
        values, read = self.table[column].to_numpy(dtype=float, copy=True), slice(self._first_read, self.origin + 1)
        if np.isnan(values[: self.origin + 1]).all():
            raise InputError(f'"{column}" is empty in this data, and the model needs its recent values.')
        faults = list(meter_faults(values[: self.origin + 1], self.habits, number, self.seasons)) if is_target else []
        for rows, _ in faults:
            values[rows] = np.nan
        self.table[column], recent = values, [(rows, words) for rows, words in faults if rows.stop > read.start]
        if recent and np.isnan(values[read]).all():
            raise InputError(
                f'"{column}" {recent[0][1]} {self._span(recent[0][0])}, which leaves the model no history that it can '
                "use. Check the meter and the unit, or train a new model."
            )
        trusted = np.flatnonzero(np.isfinite(values[: self.origin + 1]))
        day = slice(max(0, self.origin + 1 - self.seasons.day), self.origin + 1)
        age = max(self.origin - int(trusted[-1]) if len(trusted) else self.origin, int(np.isnan(values[day]).sum()))
        for rows, words in recent:
            widened = ", and the bands are wider" if rows.stop > day.start else ""
            self.findings.append(f'"{column}" {words} {self._span(rows)}. Those readings count as a gap{widened}.')
        stale = any(rows.stop > day.start for rows, _ in recent)
        if not recent and age > self.seasons.day:
            last, stale = self.table.index[trusted[-1]].isoformat(), True
            self.findings.append(
                f'"{column}" ends early, at {last}. Its later values are guessed, and the bands are wider.'
            )
        elif not recent and (gaps := self._many_gaps(values)):
            stale = True
            self.findings.append(f'"{column}" {gaps}. They are guessed, and the bands are wider.')
        if stale:
            self.doubt[number if is_target else slice(None)] = max(age, 1)
        self._check_range(column, day)
        if is_target:
            self._check_sign(column, number)
        if recent:
            self._fill_from_last_week(column, read)

    def _fill_from_last_week(self, column: str, rows: slice) -> None:
        """Models fill a gap from the day before, which would make a dead Monday another Sunday."""
        values, week = self.table[column], self.seasons.week
        if values.diff(week).abs().mean() < values.diff(self.seasons.day).abs().mean():
            weekly = values.groupby(np.arange(len(values)) % week).ffill()
            self.table.loc[self.table.index[rows], column] = weekly.iloc[rows]

    def _check_future_input(self, column: str) -> None:
        values, ahead = self.table[column].to_numpy(dtype=float, copy=True), slice(self.origin + 1, len(self.table))
        if (
            len(missing := [stamp.isoformat() for stamp in self.table.index[ahead][np.isnan(values[ahead])]])
            and not self.problem.inputs_only
        ):
            named = missing if len(missing) <= STAMPS_NAMED else [*missing[: STAMPS_NAMED - 1], "...", missing[-1]]
            raise InputError(
                f'The future input "{column}" is missing at {len(missing)} of the {len(values[ahead])} stamps to '
                f"forecast: {', '.join(named)}. Add rows with its values after the last observed target."
            )
        self._check_range(column, ahead)
        if not self.problem.inputs_only and (gaps := self._many_gaps(values)):
            # Its usual value would look like a sudden change in the weather. The nearest later day looks like none.
            by_time_of_day = pd.Series(values).groupby(np.arange(len(values)) % self.seasons.shortest)
            self.table[column] = by_time_of_day.bfill().bfill().to_numpy()
            self.doubt = np.maximum(self.doubt, self.seasons.week)
            self.findings.append(
                f'The future input "{column}" {gaps}, and the model needs its past values too. The next known day '
                "stands in for them, and the bands are wider."
            )

    def _many_gaps(self, values: np.ndarray) -> str:
        """Words for gaps that the model cannot bridge: at the start of what it reads, or most of a last day or week."""
        gaps, day = np.isnan(values[: self.origin + 1]), self.seasons.day
        read, starts_late = gaps[self._first_read :], gaps[: self._first_read + day].all()
        spans = [self.seasons.week, *[day] * (day > 1)]
        if not starts_late and all(read[-rows:].mean() <= MOST_MISSING for rows in spans):
            return ""
        missing = self._first_read + np.flatnonzero(read)
        return f"is missing at {len(missing):,} stamps {self._span(slice(missing[0], missing[-1] + 1))}"

    def _check_range(self, column: str, rows: slice) -> None:
        """Over a whole day or horizon, so that one spike is not a new level."""
        number, habits = self.problem.columns.index(column), self.habits
        values = self.table[column].iloc[rows].dropna()
        # Part of a day is judged by single readings.
        whole = len(values) >= 0.75 * self.seasons.day
        low, high = (
            (habits.lowest_day[number], habits.highest_day[number])
            if whole
            else (habits.low[number], habits.high[number])
        )
        room = MARGIN * max(high - low, 0.5 * (habits.high - habits.low)[number])
        middle, rare = values.median(), habits.high[number] == habits.low[number]
        if rare or not (min(middle, values.mean()) > high + room or max(middle, values.mean()) < low - room):
            return
        usual = f"its days in training {low:.5g} to {high:.5g}"
        where = f'"{column}" averages {values.mean():.5g} {self._span(rows)}, and {usual}.'
        if abs(middle) > OTHER_UNIT * habits.size[number]:
            raise InputError(f"{where} Check its unit, or train a new model.")
        self.doubt = np.maximum(self.doubt, 1)
        self.findings.append(
            f"{where} It is used as it is, and the bands are wider. Check its unit, or update the model."
        )

    def _check_sign(self, column: str, number: int) -> None:
        start = max(0, self.origin + 1 - self.seasons.week)
        values, habits = self.table[column].to_numpy()[start : self.origin + 1], self.habits
        negative = start + np.flatnonzero(values < -max(habits.near_zero[number], 0.05 * habits.size[number]))
        stated = self.problem.floor and self.problem.floor[number] is not None
        if len(negative) > 2 and habits.lowest[number] >= 0 and not stated:
            span = self._span(slice(negative[0], negative[-1] + 1))
            self.findings.append(
                f'"{column}" is negative at {len(negative):,} stamps {span}, '
                "and never was in training. Its floor of zero is lifted. Update the model, or it may miss the pattern."
            )

    def _span(self, rows: slice) -> str:
        return f"from {self.table.index[rows.start].isoformat()} to {self.table.index[rows.stop - 1].isoformat()}"
