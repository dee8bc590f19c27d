"""How alike two rows are expected to be: a sum of components, each with a variance of its own."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from energynexus.arrays import Floats, Integers
from energynexus.data.calendar import SATURDAY, SUNDAY, Calendar

# How much of a Sunday's effect each kind of day has.
RESTFULNESS = {"sunday": 1.0, "holiday": 0.87, "saturday": 0.67, "bridge": 0.35, "year_end": 0.25}
Days = Literal["all", "rest", "after_rest", "before_rest", "saturday", "same_weekday", "same_day", "same_odd_day"]


@dataclass(frozen=True)
class Component:
    """An effect that the `days` share. It fades by e in `memory` days, or more slowly at first with `momentum`.

    With a `width` it is a shape over the day: the smaller, the finer. A `rough` one has corners. At the hour `peak`
    it is e to the `focus` times its usual size. `variance` is where a fit starts, and only its ratio to the others
    counts. `doubt` is the deviation of its logarithm between series.
    """

    days: Days
    variance: float
    memory: float = np.inf
    width: float = np.inf
    rough: bool = False
    momentum: bool = False
    peak: float = 0.0
    focus: float = 0.0
    doubt: float = 1.2

    def correlation(self, days_apart: Floats) -> Floats:
        age, distance = days_apart / self.memory, np.abs(np.sin(np.pi * days_apart)) / self.width
        return (1 + self.momentum * age) * np.exp(-age - (distance if self.rough else distance**2))

    def size(self, day_fraction: Floats) -> Floats:
        return np.exp(self.focus * np.cos(2 * np.pi * (day_fraction - self.peak / 24)))


# The values minimise the error a day ahead on national loads, with variances of its own for each country.
COMPONENTS = {
    "level": Component("all", 100.0, doubt=0.0),
    "trend": Component("all", 2.7, memory=100, peak=14.5, focus=0.14),
    "weather": Component("all", 0.19, memory=2.3, momentum=True, peak=14.5, focus=0.12),
    "night_weather": Component("all", 0.057, memory=1, momentum=True, peak=3, focus=0.28),
    "day_weather": Component("all", 0.005, memory=0.8, momentum=True, peak=12.5, focus=1.6),
    "swell": Component("all", 0.0076, memory=0.53, momentum=True, peak=13.5, focus=1.1),
    "ripple": Component("all", 0.0038, memory=0.15, peak=2, focus=1.1, doubt=1.5),
    "noise": Component("all", 0.0036, memory=0.004, peak=13.5, focus=0.6, doubt=1.5),
    # These two are small in a nation's load, and let a fit follow a noisy meter.
    "flicker": Component("all", 0.001, memory=0.1, doubt=2.5),
    "white_noise": Component("all", 0.001, memory=0.004, doubt=2.5),
    "lasting_shape": Component("all", 24.0, memory=6400, width=0.6, rough=True, peak=17, focus=0.33, doubt=0.8),
    "drifting_shape": Component("all", 0.076, memory=80, width=0.5, peak=4, focus=1.4),
    "passing_shape": Component("all", 0.01, memory=0.65, width=0.43, peak=8.5, focus=0.67),
    "rest": Component("rest", 53.0, width=24, peak=11.5, focus=0.58),
    "rest_shape": Component("rest", 0.36, width=0.16, rough=True, peak=5.5, focus=0.8),
    "rest_morning": Component("rest", 0.044, memory=230, width=0.31, peak=5, focus=1.9),
    "after_rest": Component("after_rest", 0.017, width=0.18, peak=3, focus=2.6, doubt=1.5),
    "before_rest": Component("before_rest", 0.22, width=0.05, peak=16.5, focus=2.4, doubt=1.5),
    "saturday": Component("saturday", 0.17, memory=740, width=0.37, peak=9, focus=0.55),
    "weekday": Component("same_weekday", 0.0035, memory=120, width=0.96, peak=12.5, focus=0.3, doubt=1.5),
    "weekday_shape": Component(
        "same_weekday", 0.0005, memory=64, width=0.08, rough=True, peak=22.5, focus=1, doubt=1.5
    ),
    "own_noon": Component("same_day", 0.0042, memory=4.4, width=3.1, peak=11.5, focus=1.4, doubt=1.5),
    "own_shape": Component("same_day", 0.0027, memory=0.6, width=0.47, peak=17.5, focus=1.2, doubt=1.5),
    "odd_day": Component("same_odd_day", 0.058, memory=0.5, peak=12, focus=1.1),
}


def covariances(calendar: Calendar, rows: Integers, known: int, season: int) -> Iterator[Floats]:
    """For each component at a variance of one: the first `known` of some evenly spaced `rows` against them all.

    `season` of the rows make a day.
    """
    kinship, days_apart = _kinship(calendar, rows, known), np.abs(np.arange(1 - known, len(rows))) / season
    for component in COMPONENTS.values():
        by_lag = sliding_window_view(component.correlation(days_apart), len(rows))[::-1]
        covariance = kinship[component.days] * by_lag
        if calendar.seasons.day > 1:
            size = component.size(calendar.day_fraction[rows])
            covariance *= size
            covariance *= size[:known, None]
        yield covariance


def _kinship(calendar: Calendar, rows: Integers, known: int) -> dict[Days, np.ndarray | float]:
    """Each (known, rows): how far the days of two rows share an effect."""
    holiday, weekday, date = calendar.holiday()[rows], calendar.like_weekday[rows], calendar.dates[rows]
    odd = (holiday | calendar.bridge_day[rows] | calendar.year_end[rows]) & (calendar.weekday[rows] != SUNDAY)
    same_day, saturday = date[:known, None] == date, weekday == SATURDAY
    rest, after, before = (_restfulness(calendar, days_later)[rows] for days_later in (0, -1, 1))
    return {
        "all": 1.0,
        "rest": np.outer(rest[:known], rest),
        "after_rest": np.outer(after[:known], after),
        "before_rest": np.outer(before[:known], before),
        "saturday": saturday[:known, None] & saturday,
        "same_weekday": weekday[:known, None] == weekday,
        "same_day": same_day,
        "same_odd_day": same_day & odd,
    }


def _restfulness(calendar: Calendar, days_later: int) -> Floats:
    weekday = (calendar.weekday + days_later) % 7
    kinds = {"sunday": weekday == SUNDAY, "holiday": calendar.holiday(days_later), "saturday": weekday == SATURDAY}
    if not days_later:
        kinds |= {"bridge": calendar.bridge_day, "year_end": calendar.year_end}
    return np.max([RESTFULNESS[kind] * days for kind, days in kinds.items()], axis=0)
