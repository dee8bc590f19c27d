"""What forecasters always derive from weather inputs: wind speed, directions on the circle, and amounts a step."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from energynexus.arrays import Flags, Floats

# The word that names an eastward component, and what takes its place in the name of the northward one.
NORTHWARD = {
    "u": "v",
    "ua": "va",
    "uas": "vas",
    "ugrd": "vgrd",
    "uwnd": "vwnd",
    "uwind": "vwind",
    "windu": "windv",
    "eastward": "northward",
    "zonal": "meridional",
}
DIRECTION_WORDS = {"direction", "dir", "wd", "wdir", "winddir", "winddirection", "drct", "azimuth", "bearing"}

# A total that falls by less than this share of its usual peak has only been rounded, and has not started again.
ROUNDING = 0.005
# Restarts must keep to one period this often. The rest allows for gaps and clock changes.
REGULAR_SHARE = 0.85
FEWEST_RESTARTS, SHORTEST_RUN = 5, 3
# A counter or a tariff also rises and restarts, but by a few fixed amounts.
FEWEST_AMOUNTS = 10


@dataclass(frozen=True)
class RunningTotal:
    """An input `column` that accumulates and starts again every `period` rows.

    Falls up to `noise` are rounding. `restarts_seen` counts the larger ones that kept to the period in training.
    """

    column: int
    period: int
    noise: float
    restarts_seen: int

    @classmethod
    def find(cls, column: int, values: Floats) -> "RunningTotal | None":
        """Recognise one from its values (rows,), which may have gaps."""
        size = np.abs(values)
        if not (size > 0).any():
            return None
        noise, change = ROUNDING * float(np.quantile(size[size > 0], 0.95)), np.diff(size)
        falls, rises = np.flatnonzero(change < -noise), np.flatnonzero(change > noise)
        if len(falls) < FEWEST_RESTARTS or np.median(size[falls + 1] / size[falls]) > 0.5:
            return None
        runs = np.diff(falls)
        periods = [run for run in np.unique(runs) if run >= SHORTEST_RUN and np.mean(runs % run == 0) >= REGULAR_SHARE]
        if not periods or len(np.unique(np.round(change[rises] / noise, 2))) < FEWEST_AMOUNTS:
            return None
        # A value that is held for some rows also falls at regular times, but never rises between them.
        since_fall = rises - falls[np.maximum(np.searchsorted(falls, rises) - 1, 0)]
        period = int(periods[-1])
        if np.mean(since_fall % period > 0) <= 0.5:
            return None
        return cls(column, period, noise, int(np.sum(runs % period == 0)))

    def falls(self, values: Floats) -> Flags:
        """Turn (..., time, inputs) into (..., time - 1): where the total has plainly started again."""
        return np.diff(np.abs(values[..., self.column])) < -self.noise


@dataclass(frozen=True)
class DerivedInputs:
    """Of the inputs named `given`: the columns of wind `components` (east, north), `directions` and running `totals`.

    Call `increments` on consecutive rows and then `expand`, or the object itself for both.
    """

    given: tuple[str, ...]
    components: tuple[tuple[int, int], ...] = ()
    directions: tuple[int, ...] = ()
    totals: tuple[RunningTotal, ...] = ()

    @classmethod
    def learn(cls, names: Sequence[str], training_rows: Floats) -> "DerivedInputs":
        """Learn from consecutive rows (rows, inputs), which may have gaps. Several series may be joined end to end."""
        words, columns = [_words(name) for name in names], list(enumerate(training_rows.T))
        components = [
            (east, words.index(partner))
            for east, name in enumerate(words)
            for place, word in enumerate(name)
            if word in NORTHWARD and (partner := [*name[:place], NORTHWARD[word], *name[place + 1 :]]) in words
        ]
        directions = [column for column, values in columns if _is_direction(words[column], values)]
        totals = [total for column, values in columns if (total := RunningTotal.find(column, values))]
        return cls(tuple(names), tuple(components), tuple(directions), tuple(totals))

    @property
    def names(self) -> list[str]:
        """A name for each column that `expand` gives."""
        winds = [f"{self.given[east]}, {self.given[north]}" for east, north in self.components]
        return [
            *self.given,
            *(f"{kind}({wind})" for wind in winds for kind in ("speed", "sine", "cosine")),
            *(f"{kind}({self.given[column]})" for column in self.directions for kind in ("sine", "cosine")),
        ]

    def __call__(self, values: Floats) -> Floats:
        """Turn (..., time, inputs) into (..., time, `names`)."""
        return self.expand(self.increments(values))

    def expand(self, values: Floats) -> Floats:
        """Turn (..., inputs) into (..., `names`): the inputs, then what is derived from each row alone.

        A direction is where the wind comes from, clockwise from north. In a calm its sine and cosine are zero.
        """
        derived = []
        for east, north in self.components:
            speed = np.hypot(values[..., east], values[..., north])
            length = np.where(speed > 0, speed, 1)
            derived += [speed, -values[..., east] / length, -values[..., north] / length]
        for column in self.directions:
            angle = np.radians(values[..., column])
            derived += [np.sin(angle), np.cos(angle)]
        return np.concatenate([values, *(column[..., None] for column in derived)], axis=-1)

    def increments(self, values: Floats) -> Floats:
        """(..., time, inputs), with each running total replaced by its amount in each step.

        The first row has none before it and repeats the second, so read one row earlier than you need.
        """
        if not self.totals:
            return values
        if values.shape[-2] < 2:
            raise ValueError(f"Expected two or more consecutive rows, received the shape {values.shape}.")
        amounts = values.astype(float)
        for total in self.totals:
            # A dull day's total can be less than the next run's first step. A steadier total shows that restart.
            alike = (other for other in self.totals if other.period == total.period)
            restarts = total.falls(values) | max(alike, key=lambda other: other.restarts_seen).falls(values)
            series = values[..., total.column]
            steps = np.where(restarts, series[..., 1:], np.diff(series))
            amounts[..., total.column] = np.concatenate([steps[..., :1], steps], axis=-1)
        return amounts


def _words(name: str) -> list[str]:
    """Split a name such as "windU_10m" at signs, digits and capitals."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+", name)]


def _is_direction(words: list[str], values: Floats) -> bool:
    known = values[np.isfinite(values)]
    if not len(known) or not (DIRECTION_WORDS & set(words) or {"wind", "deg"} <= set(words)):
        return False
    low, high = np.quantile(known, [0.01, 0.99])
    return bool(low >= -180 and high <= 360 and high - low > 2 * np.pi)
