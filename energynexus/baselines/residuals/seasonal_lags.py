"""Sparse lags that reach back days or weeks at any step of the data."""

import numpy as np

from energynexus.arrays import Floats
from energynexus.data.calendar import Seasons

MOST_TAPS = 1500


def seasonal_lags(seasons: Seasons, days: int) -> tuple[int, ...]:
    """The latest rows, a day of hours, and the rows around the same time on each of the last `days` days.

    For daily data, read weeks for days. No days leaves the last two rows.
    """
    season = seasons.shortest
    recent = {*range(1, 5), *range(1, season + 1, max(1, season // 24))} if days else {1, 2}
    same_time = range(season, days * season + 1, season)
    return tuple(sorted(recent | {lag + near for lag in same_time for near in (-1, 0, 1, 2) if lag + near > 0}))


def affordable_lags(seasons: Seasons, choices: tuple[int, ...], runs: list[Floats]) -> list[tuple[int, ...]]:
    """`seasonal_lags` for those numbers of days that the data can support, and always for the first."""
    lengths, columns = np.array([len(run) for run in runs]), runs[0].shape[1]

    def affordable(lags: tuple[int, ...]) -> bool:
        examples = np.maximum(lengths - lags[-1], 0).sum()
        return examples >= lengths.sum() / 2 and len(lags) * columns <= min(examples, MOST_TAPS)

    shortest, *longer = (seasonal_lags(seasons, days) for days in choices)
    return [shortest, *filter(affordable, longer)]
