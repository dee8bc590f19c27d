"""Where the parts of a backtest begin, and when its models are refitted."""

from dataclasses import astuple, dataclass, replace

import numpy as np
import pandas as pd

from energynexus.data.moments import parse_moment
from energynexus.data.option import flag
from energynexus.data.problem import Problem
from energynexus.errors import InputError
from energynexus.training.splits import KNOWN_SHARE, Split
from energynexus.workflows.planning.problem import parse_span
from energynexus.workflows.planning.request import Request

# At a long range, the validation and test parts are by default at least so many horizons long.
LONG_RANGE_HORIZONS = 1.25


@dataclass(frozen=True)
class Schedule:
    """Row positions on a `clock`: one series' stamps, or those of a whole fleet, which then has one cut-off for all."""

    clock: pd.DatetimeIndex
    split: Split
    refits: tuple[int, ...]

    @classmethod
    def of(cls, clock: pd.DatetimeIndex, request: Request, problem: Problem, testing: bool) -> "Schedule":
        delay, split = problem.delay, (Split.holdout if testing else Split.without_test)(len(clock))
        if (start := _row(clock, request, "test_from")) is not None:
            split = Split(int(KNOWN_SHARE * start), start, start, len(clock))
        if problem.long_range:
            split = _lengthened(split, int(LONG_RANGE_HORIZONS * problem.horizon), testing and start is None)
        if (start := _row(clock, request, "validate_from")) is not None:
            if start >= split.test_start:
                raise InputError(
                    f"--validate-from {request.validate_from} leaves no validation rows: the test part begins at "
                    f"{clock[split.test_start].isoformat()}. Choose an earlier date, or a later --test-from."
                )
            split = replace(split, validation_start=start)
        if testing:  # The first test forecast is made before the last validation rows have arrived.
            split = replace(split, validation_end=max(0, split.validation_end - delay))
        return cls(clock, split, tuple(row - delay for row in _refit_rows(clock, split, request, problem)))

    def on(self, index: pd.DatetimeIndex, split: Split | None = None) -> Split:
        """The same moments as rows of one series."""
        return Split(*self._rows(index, astuple(split or self.split)))

    def refits_on(self, index: pd.DatetimeIndex) -> tuple[int, ...]:
        return tuple(self._rows(index, self.refits))

    def _rows(self, index: pd.DatetimeIndex, rows: tuple[int, ...]) -> list[int]:
        return [int(index.searchsorted(self.clock[row])) if row < len(self.clock) else len(index) for row in rows]


def common_clock(indexes: list[pd.DatetimeIndex]) -> pd.DatetimeIndex:
    distinct = {(index[0], index[-1], len(index)): index for index in indexes}
    first, *others = distinct.values()
    return first.append(others).unique().sort_values() if others else first


def _lengthened(split: Split, rows: int, test_too: bool) -> Split:
    end = max(0, min(split.test_start, split.test_end - rows)) if test_too else split.test_start
    return Split(max(0, min(split.validation_start, end - rows)), end, end, split.test_end)


def _row(clock: pd.DatetimeIndex, request: Request, name: str) -> int | None:
    if getattr(request, name) is None:
        return None
    moment = parse_moment(getattr(request, name), flag(name), clock.tz)
    if not clock[0] < moment <= clock[-1]:
        part = "training" if moment <= clock[0] else "test" if name == "test_from" else "validation"
        raise InputError(
            f"{flag(name)} {getattr(request, name)} leaves no {part} rows: the data runs from {clock[0].isoformat()} "
            f"to {clock[-1].isoformat()}. Choose a date between them."
        )
    return int(clock.searchsorted(moment))


def _refit_rows(clock: pd.DatetimeIndex, split: Split, request: Request, problem: Problem) -> list[int]:
    """The first row that each refitted model forecasts. Days and months follow the local calendar."""
    if (step := parse_span("refit_every", request.refit_every)) is None or split.test_start >= len(clock):
        return []
    first, last = clock[split.test_start], clock[max(0, len(clock) - problem.horizon + problem.delay)]
    if pd.Timedelta(microseconds=step.length) < 0.9 * clock.diff().min():
        raise InputError(f"--refit-every {request.refit_every} is shorter than the data's step. Choose a longer one.")
    if step.unit == "us":
        moments = pd.date_range(first, last, freq=pd.Timedelta(microseconds=step.size))
    else:
        local = pd.date_range(
            first.tz_localize(None), last.tz_localize(None), freq=str(step), normalize=step.unit == "MS"
        )
        moments = local.tz_localize(clock.tz, ambiguous=np.ones(len(local), bool), nonexistent="shift_forward")
    return [int(row) for row in np.unique(clock.searchsorted(moments)) if row > split.test_start]
