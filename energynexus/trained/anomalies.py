"""Findings about a column that looks as if its feed were broken. The forecast uses it as it is."""

from collections.abc import Iterator

import numpy as np

from energynexus.arrays import Floats
from energynexus.data.anomalies import HOURS, frozen_run, hours_shifted, last_jump
from energynexus.data.calendar import hours_of_day
from energynexus.data.drivers import switched_off
from energynexus.data.screening import Screening


def anomalies(screening: Screening, column: str, origin: int, rows_ahead: int) -> Iterator[str]:
    """The forecast reads the column up to the row `origin`, and so many rows ahead if it is a future input."""
    problem, known, seasons = screening.problem, screening.statistics, screening.seasons
    if seasons.day < HOURS or column in problem.capacity:
        return
    number, index = problem.columns.index(column), screening.series.table.index
    values, profile = _unexplained(screening, number)[: origin + 1 + rows_ahead], known.daily_profile(number)

    if column in problem.targets and (row := last_jump(values, seasons.day, known.high[number] - known.low[number])):
        before, after = screening.series.table[column].iloc[row - 1 : row + 1]
        yield (
            f'"{column}" jumps from {before:.5g} to {after:.5g} at {index[row].isoformat()}, far more than in the '
            "weeks before. If the readings since are incomplete or wrong, leave them out and use --at."
        )

    # Without earlier rows, only a daily profile tells an input that should move from a flag.
    may_freeze = rows_ahead and (origin >= seasons.week or profile is not None)
    usual_rows = max(known.flat_rows[number] + 1, known.idle_rows[number])
    run = frozen_run(values, origin + 1, seasons.day, usual_rows) if may_freeze else None
    # An issue comes whole, so no value of it was carried forward through a gap.
    issued = screening.series.issues is not None and column in screening.series.issues.columns
    if run and (values[run[0]] == 0 or not issued):
        first, last = (index[row].isoformat() for row in run)
        yield (
            f'The future input "{column}" stays at {values[run[0]]:.5g} from {first} to {last}, far longer than is '
            "usual. It is used as it is. Check its source, which may have filled a gap with that value."
        )

    if profile is not None and (
        hours := hours_shifted(values, hours_of_day(index)[: len(values)], seasons.day, profile)
    ):
        yield (
            f'"{column}" has its daily pattern {abs(hours)} hours {"later" if hours > 0 else "earlier"} than in '
            "training. It is used as it is. Check the zone of its stamps, or train a new model."
        )


def _unexplained(screening: Screening, number: int) -> Floats:
    """A column's values, with gaps for a target's zeros that an input or the user accounts for."""
    problem, rows = screening.problem, screening.values
    if number >= (targets := len(problem.targets)):
        return rows[:, number]
    off = switched_off(screening.statistics.switches, rows[:, targets + len(problem.past) :], targets)[:, number]
    return np.where(off | problem.keep_zeros & (rows[:, number] == 0), np.nan, rows[:, number])
