"""Placing each series on the schedule."""

from dataclasses import dataclass, replace

import pandas as pd

from energynexus.data.problem import Problem
from energynexus.data.series import SeriesData, rows_with_any
from energynexus.errors import InputError
from energynexus.evaluation.backtest.setup import TEST, VALIDATION, Setup
from energynexus.evaluation.scores.benchmark import benchmark_target
from energynexus.training.splits import KNOWN_SHARE, Split
from energynexus.workflows.planning import preparation
from energynexus.workflows.planning.earlier_years import check_earlier_years
from energynexus.workflows.planning.request import Request
from energynexus.workflows.planning.schedule import Schedule

# Over two years of hourly origins. The limit bounds the time and memory of validating a series of decades.
MOST_VALIDATED = 20_000


@dataclass(frozen=True)
class Placer:
    """Without a `common` schedule, each series is split by its own rows."""

    problem: Problem
    request: Request
    testing: bool
    benchmarks: tuple[str, ...]
    common: Schedule | None
    series: int
    most_validated: int = MOST_VALIDATED

    @property
    def _in_a_fleet(self) -> bool:
        return self.common is not None and self.series > 1

    def _schedule(self, table: pd.DataFrame) -> Schedule:
        return self.common or Schedule.of(table.index, self.request, self.problem, self.testing)

    def setup(self, series: SeriesData) -> tuple[Setup, list[str]]:
        """The main setup, and notes on the series."""
        table, problem, schedule = series.table, self.problem, self._schedule(series.table)
        split, notes = self._split(table, schedule), []
        if split.validation_start != schedule.on(table.index).validation_start:
            notes.append(
                "It does not span the common validation part, so it validates on its own last 15% before the test part."
            )
        if not self.request.validate_from:
            planned, split = split, preparation.validating_before_a_shutdown(series, problem, split)
            if split != planned:
                start = table.index[split.validation_start].isoformat()
                notes.append(
                    f"A target is off through most of the validation part, which so starts earlier, at {start}."
                )
        if self.testing and split.test_start >= split.test_end:
            notes.append("It ends before the test part, so it is trained on and saved, but not scored.")
        preparation.require_trainable(table, problem, split)
        setup = Setup(
            series, problem, split, refits=schedule.refits_on(table.index), most_validated=self.most_validated
        )
        preparation.require_origins(setup, [VALIDATION])
        preparation.require_room_for_folds(schedule.split, self.request.folds, problem.horizon)
        for fold in range(0 if self._in_a_fleet else self.request.folds):
            self.fold_setup(setup, fold)
        notes += preparation.impossible_readings(table, problem, split) + preparation.outside_limits(table, problem)
        notes += preparation.uncovered_stamps(setup) + check_earlier_years(setup)
        for column in self.benchmarks:
            target = problem.targets[benchmark_target(table, column, problem)]
            gaps = int(table[column].iloc[split.test_start :].isna().sum())
            if gaps or len(problem.targets) > 1:
                notes.append(
                    f'"{column}" is scored as a forecast of "{target}"{f", but for its {gaps:,} gaps" * (gaps > 0)}.'
                )
        return setup, notes

    def _split(self, table: pd.DataFrame, schedule: Schedule, fold: Split | None = None) -> Split:
        """A series of a fleet that starts late or ends early is used as far as it goes."""
        split = schedule.on(table.index, fold)
        if self._in_a_fleet:
            observed = rows_with_any(table, self.problem.targets)
            if not observed[split.test_start : split.test_end].any():
                end = len(observed) - int(observed[::-1].argmax())
                split = Split(
                    *(
                        min(row, end)
                        for row in (split.validation_start, split.validation_end, split.test_start, split.test_start)
                    )
                )
            try:
                preparation.require_room(table, self.problem, split)
            except InputError:
                split = replace(split, validation_start=int(KNOWN_SHARE * split.validation_end))
        if fold is None:
            preparation.require_room(table, self.problem, split)
        return split

    def fold_setup(self, setup: Setup, fold: int) -> Setup:
        schedule = self._schedule(setup.table)
        split = self._split(setup.table, schedule, schedule.split.folds(self.request.folds, self.problem.horizon)[fold])
        if self._in_a_fleet:
            preparation.require_room(setup.table, self.problem, split)
        preparation.require_trainable(setup.table, self.problem, split)
        found = Setup(
            setup.series.until(split.test_end), self.problem, split, calibrate=False, most_validated=self.most_validated
        )
        preparation.require_origins(found, [VALIDATION, TEST])
        check_earlier_years(found)
        return found
