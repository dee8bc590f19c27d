"""Whether a column follows the clock, as people do, or the sun."""

import numpy as np

from energynexus.arrays import Floats
from energynexus.data.windows import RECENT_DAYS, Examples, Timing

# A timing wins if its misfit around the clock changes is below this share of the other's. A higher share decides
# from less evidence, and is misled by the weather more often.
CLEARLY_BETTER = 0.6
# Solar output is below this share of its daily peak from 22:00 to 03:00.
DARK, DUSK, DAWN = 0.02, 22 / 24, 3 / 24


def choose_timings(examples: Examples, columns: slice | None = None) -> list[Timing]:
    """A timing for each of the columns, by default the targets.

    The clock changes in the table decide. Where there are none, or they show nothing, a column that is zero at night
    follows the sun and any other the clock.
    """
    values = examples.rows()[:, columns or slice(len(examples.problem.targets))]
    if examples.seasons.day == 1:
        return ["clock"] * values.shape[1]
    by_clock, by_sun = _misfits(examples, values)
    by_sunlight = (by_sun < CLEARLY_BETTER * by_clock) | _is_dark(examples, values) & (
        by_clock >= CLEARLY_BETTER * by_sun
    )
    return ["sun" if follows else "clock" for follows in by_sunlight]


def _misfits(examples: Examples, values: Floats) -> Floats:
    """(2, columns): how the mean day's shape differs on the two sides of each change, by the clock and by the sun."""
    clock, day = examples.calendar.clock, examples.seasons.day
    misfits, week = np.zeros((2, values.shape[1])), RECENT_DAYS * day
    jumps = np.diff(clock.place[: len(values)]) - 1 if clock else np.zeros(0, int)
    for row in np.flatnonzero(jumps):
        if week <= row <= len(values) - week - day:
            before, after = (
                values[start : start + week].reshape(RECENT_DAYS, day, -1).mean(axis=0)
                for start in (row - week, row + day)
            )
            # A sunnier or colder week changes the size and the level of the day, but not its timing.
            before, after = ((mean - mean.mean(axis=0)) / (mean.std(axis=0) + 1e-12) for mean in (before, after))
            misfits += [((np.roll(after, shift, axis=0) - before) ** 2).sum(axis=0) for shift in (jumps[row], 0)]
    return misfits


def _is_dark(examples: Examples, values: Floats) -> Floats:
    time = examples.calendar.day_fraction[: len(values)]
    night, size = (time >= DUSK) | (time < DAWN), np.abs(values)
    return size[night].sum(axis=0) < DARK * night.sum() * np.quantile(size, 0.95, axis=0)
