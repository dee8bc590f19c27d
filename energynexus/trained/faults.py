"""Stretches in which a meter cannot be believed."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from energynexus.arrays import Floats
from energynexus.data.calendar import Seasons
from energynexus.trained.habits import TrainingStatistics, runs

# A run must outlast the usual ones by this factor. Less would take a long calm for a dead wind farm.
BEYOND_HABIT = 1.75
# The shortest faults, as shares of a day and in rows.
DEAD_DAYS, STUCK_DAYS, FEWEST_ROWS = 1 / 8, 1 / 4, 3
# A meter dies from one row to the next. Output that sinks from below this share of its peak gets a calm's time.
SUDDEN_DROP, CALM_DAYS = 0.1, 1.5
# A reading this many times the training peak is in another unit. Growth and price spikes stay below it, or are brief.
OTHER_UNIT = 20.0
# How closely a negative stretch must mirror the day before to be a flipped sign, where it is shorter than a day.
MIRRORED = 0.3
# A longer one must reach this share of the peak. A temperature or a price that drifts below zero does not.
DEEP = 0.25


def meter_faults(
    values: Floats, habits: TrainingStatistics, column: int, seasons: Seasons
) -> Iterator[tuple[slice, str]]:
    """Yield the rows of each fault in one column, with the words for it."""
    size, near_zero, season = habits.size[column], habits.near_zero[column], seasons.shortest
    held = pd.Series(values).ffill(limit=season).to_numpy()  # A short gap does not end a fault.

    def lasting(flags: np.ndarray, days: float, usual_rows: int = 0) -> list[slice]:
        least = max(FEWEST_ROWS, days * seasons.day, BEYOND_HABIT * usual_rows + 1)
        return [run for run in runs(flags) if np.isfinite(values[run]).sum() >= least]

    idle = np.abs(held) <= near_zero
    for run in lasting(idle, DEAD_DAYS, habits.idle_rows[column]):
        if abs(held[run.start - 1]) > SUDDEN_DROP * size or run.stop - run.start >= CALM_DAYS * season:
            yield run, "looks dead: it stays near zero"
    for run in lasting((np.diff(held, prepend=np.nan) == 0) & ~idle, STUCK_DAYS, habits.flat_rows[column]):
        yield run, f"looks stuck at {held[run.start]:g}"
    for run in lasting(np.abs(held) > OTHER_UNIT * size, STUCK_DAYS) if size > 0 else ():
        yield (
            run,
            f"is about {np.median(np.abs(held[run])) / size:,.0f} times its peak in training, as if in another unit",
        )
    if habits.low[column] >= -near_zero:
        for run in runs(held <= near_zero):
            negative = run.start + np.flatnonzero(held[run] < -max(near_zero, 0.05 * size))
            if len(negative) >= max(FEWEST_ROWS, STUCK_DAYS * seasons.day):
                before = held[np.maximum(negative - season, 0)]
                mirrored = np.abs(held[negative] + before).mean() < MIRRORED * np.abs(before).mean()
                if mirrored or (run.stop - run.start >= season and held[run].min() < -DEEP * size):
                    yield slice(negative[0], negative[-1] + 1), "looks sign-flipped: it stays negative"
