"""Columns from the rows up to the origin. None depends on the size or the offset of a series' values."""

import numpy as np

from energynexus.arrays import Floats, Integers
from energynexus.baselines.boosted_trees.cycles import DAY_OFF, DAYS, Cycles
from energynexus.baselines.boosted_trees.frame import TableFrame, tamed, usual_range
from energynexus.data.windows import Windows

# The unit never falls below this share of the usual range, so that a flat fortnight does not blow up what follows.
SMALLEST_UNIT = 1e-3
# At a time of day that moves less than this share of the others, such as a solar plant's night, the unit shrinks too.
QUIET, QUIETEST = 0.5, 0.01
# Hours over which a surprise at the origin fades. They let one linear model serve every step.
FADING_HOURS = (2, 10)
# In a mean of like days, each counts this share of the next. Less follows a change sooner, with more noise.
RECENCY = 0.85


class History:
    """One target's last `DAYS` days at each origin, as seen from each of `steps`, and the `frame` that they set.

    At the step's time of day, the anchor lies halfway between the last day and the mean of the days of its kind.
    The unit is the usual change from day to day.
    """

    def __init__(self, windows: Windows, steps: Integers, target: int, cycles: Cycles) -> None:
        self.windows, self.steps, self.target, self.cycles = windows, steps, target, cycles
        self.latest = -steps % cycles.day
        self._kinds = windows.once(cycles, lambda: cycles.kind_of_day(windows.calendar))
        self._kind = self._kinds[windows.origins[:, None] + steps]
        self._days, self._day_kinds = self._same_time(self.latest)
        self._hours = _by_day(windows, target, cycles)
        self._changes = np.abs(np.diff(self._hours, axis=1)).mean(axis=2)
        self._unit = self._changes.mean(axis=1, keepdims=True) + SMALLEST_UNIT * usual_range(windows, target)[1]
        self._liveliness = np.abs(np.diff(self._days, axis=0)).mean(axis=0) / self._unit
        self._like = _like(self._days, self._day_kinds, self._kind)
        anchor = (self._like + self._days[0]) / 2
        self.frame = TableFrame(anchor, self._unit * np.clip(self._liveliness / QUIET, QUIETEST, 1))

    def columns(self) -> list[Floats]:
        """Each can be broadcast to (origins, steps)."""
        return [*self._at_the_time_of_day(), *self._at_the_origin(), *self._sizes(), *self._other_columns()]

    def faded(self, surprise: Floats) -> list[Floats]:
        return [surprise * np.exp((1 - self.steps) / (hours * self.cycles.hour)) for hours in FADING_HOURS]

    def _at_the_time_of_day(self) -> list[Floats]:
        days, day, long = self._days, self.cycles.day, self.cycles.long
        weekly, beside = -self.steps % long, self.cycles.hour
        week = np.sort(days[:7], axis=0)
        lags = [weekly, weekly + long, (self.latest + beside) % day, (self.latest - beside) % day]
        values = [*days[:3], *map(self._lagged, lags), self._like, week[0], week[3], week[-1], days[:7].mean(axis=0)]
        earlier = [self._lagged(self.latest + long), self._lagged(self.latest + 2 * long)]
        surprises = [days[0] - usual for usual in (*earlier, _like(days[1:], self._day_kinds[1:], self._day_kinds[0]))]
        columns = [*map(self.frame.apply, values), *(tamed(change / self.frame.unit) for change in surprises)]
        # A holiday's effect is about that of a Sunday, and must also be taken out of the days that are compared.
        dip = tamed((week[0] - week[3]) / self.frame.unit)
        holiday = (self._kinds == DAY_OFF) & (self.windows.calendar.weekday < 5)
        return [*columns, *(dip * holiday[self.windows.rows_back(lag)] for lag in (weekly, self.latest + long))]

    def _at_the_origin(self) -> list[Floats]:
        hours, long = self._hours, self.cycles.long
        recent = np.arange(3) * self.cycles.hour
        days, kinds = self._same_time(recent)
        surprise = days[0] - _like(days[1:], kinds[1:], kinds[0])
        means = hours.mean(axis=2)
        now = days[0, :, :1]
        quick = [surprise[:, :1], surprise[:, :1] - surprise[:, 1:2], now - days[1, :, :1], now - self.frame.anchor]
        slow = [surprise.mean(axis=1, keepdims=True), now - self._lagged(np.array([long])), now - days[0, :, 1:2]]
        slow += [means[:, :1] - means[:, [day]] for day in (1, 7)]
        slow += [means[:, :7].mean(axis=1, keepdims=True) - means[:, 7:DAYS].mean(axis=1, keepdims=True)]
        slow += [means[:, :1] - self.frame.anchor, means.mean(axis=1, keepdims=True) - self.frame.anchor]
        faded = [column for change in quick for column in self.faded(tamed(change / self._unit))]
        return [*faded, *(tamed(change / self._unit) for change in (quick[0], quick[2], *slow))]

    def _sizes(self) -> list[Floats]:
        swing = self._hours.std(axis=(1, 2))[:, None]
        lately = self._changes[:, :2].mean(axis=1, keepdims=True)
        return [np.arcsinh(size / self._unit) for size in (self.frame.anchor, swing, lately)] + [self._liveliness]

    def _other_columns(self) -> list[Floats]:
        """For each other target and past input: its latest change, and its last day against the days before."""
        problem, columns = self.windows.problem, []
        for column in range(len(problem.targets) + len(problem.past)):
            if column != self.target:
                low, width = usual_range(self.windows, column)
                hours = _by_day(self.windows, column, self.cycles, days=3)
                today, before = hours[:, 0].mean(axis=1), hours[:, 1:].mean(axis=(1, 2))
                columns += [hours[:, 0, 0] - hours[:, 1, 0], today - before, today - low]
                columns[-3:] = [tamed(values[:, None] / width) for values in columns[-3:]]
        return columns

    def _lagged(self, lags: Integers) -> Floats:
        return self.windows.lagged(lags, self.target)

    def _same_time(self, lags: Integers) -> tuple[Floats, Integers]:
        """Values and kinds of day, each (`DAYS`, origins, lags), from those lags back a day at a time."""
        rows = lags + self.cycles.day * np.arange(DAYS)[:, None]
        values, kinds = self._lagged(rows), self._kinds[self.windows.rows_back(rows)]
        return np.ascontiguousarray(values.swapaxes(0, 1)), np.ascontiguousarray(kinds.swapaxes(0, 1))


def _by_day(windows: Windows, column: int, cycles: Cycles, days: int = DAYS) -> Floats:
    """(origins, days + 1, hours), latest first. An hour is one row, so finer steps cost no more."""
    return windows.lagged(cycles.day * np.arange(days + 1)[:, None] + np.arange(0, cycles.day, cycles.hour), column)


def _like(days: Floats, kinds: Integers, kind: Integers) -> Floats:
    """The mean over the first axis of the days of that kind, or of all where there is none. Later days count more."""
    recency = RECENCY ** np.arange(len(days))[:, None, None]
    weights = recency * ((kinds == kind) + 1e-6)
    return (weights * days).sum(axis=0) / weights.sum(axis=0)
