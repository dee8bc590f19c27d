"""Which of a model's steps the user gets."""

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Integers
from energynexus.data.calendar import Seasons, extend_index
from energynexus.data.problem import Problem


def wanted_steps(problem: Problem, index: pd.DatetimeIndex, origins: Integers) -> Flags:
    """(origins, horizon): the steps after the delay, and with `tomorrow` only those on the day after the origin's."""
    steps = np.arange(1, problem.horizon + 1)
    if not problem.tomorrow:
        return np.broadcast_to(steps > problem.delay, (len(origins), problem.horizon))
    days = _day_numbers(index, problem.horizon)
    return days[origins[:, None] + steps] == days[origins + problem.delay, None] + 1


def last_wanted_step(problem: Problem, index: pd.DatetimeIndex, origins: Integers) -> Integers:
    """(origins,): how many rows after each origin the user's forecast ends. Tomorrow may end beyond the horizon."""
    if not problem.tomorrow:
        return np.full(len(origins), problem.horizon)
    days = _day_numbers(index, problem.delay + 3 * Seasons.of(index).day)
    return np.searchsorted(days, days[origins + problem.delay] + 1, side="right") - 1 - origins


def _day_numbers(index: pd.DatetimeIndex, rows_beyond: int) -> Integers:
    """Each row's local day, counting only the days that have rows: the day after a Friday may be Monday."""
    dates = extend_index(index, rows_beyond).tz_localize(None).to_numpy().astype("datetime64[D]")
    return np.r_[0, np.cumsum(dates[1:] > dates[:-1])]
