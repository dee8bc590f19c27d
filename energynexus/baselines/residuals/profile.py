"""What the calendar and the inputs known ahead lead one to expect of each column."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from energynexus.arrays import Flags, Floats, Integers
from energynexus.baselines.readout.ridge import Readout, solve_ridge
from energynexus.baselines.timing import choose_timings
from energynexus.data.derived import DerivedInputs
from energynexus.data.scaling import Scaling
from energynexus.data.windows import Examples, Windows

ROWS_A_BLOCK = 2048
MOST_ROWS_HELD = 40_000  # Up to here the regressors are made once and not four times, for about 2 kB a row.
BEND = 0.6  # Standard deviations from the mean at which the response to an input may change its slope.
LEVEL_PENALTY, SPREAD_PENALTY = 1.0, 30.0
LEAST_SPREAD = 0.3  # As a share of the mean spread. Without it, solar's rounding at night would count as weather.
# Harmonics of the day in the mean shape, in its change with the kind of day, and in the effect of known inputs.
SHAPE_HARMONICS, DAY_HARMONICS, INPUT_HARMONICS = 12, 6, 2


@dataclass(frozen=True)
class Regressors:
    """Daily harmonics, alone and times the weekday, the special days, the time of year and the known inputs."""

    inputs: Scaling
    yearly: bool
    derived: DerivedInputs | None = None

    @classmethod
    def learn(cls, examples: Examples, rows: Integers) -> "Regressors":
        known = examples.known_rows()
        derived = DerivedInputs.learn(examples.problem.future, known[: len(examples.rows())])
        return cls(Scaling.standard(derived(known)[rows]), examples.calendar.covers_the_year(rows), derived)

    def read(self, known: Floats) -> Floats:
        """The scaled inputs and what is derived from them, for consecutive rows (…, time, inputs)."""
        return self.inputs.apply(self.derived(known) if self.derived else known)

    def blocks(self, windows: Windows, rows: Integers, known: Floats) -> Iterator[Floats]:
        """Yield (rows, regressors), a block at a time. `known` (rows, inputs) is what `read` gave for those rows."""
        return (self._design(windows, *block) for block in zip(_in_blocks(rows), _in_blocks(known), strict=True))

    def _design(self, windows: Windows, rows: Integers, known: Floats) -> Floats:
        calendar = windows.calendar
        orders = np.arange(1, min(windows.seasons.day // 2, SHAPE_HARMONICS) + 1)
        angles = 2 * np.pi * calendar.day_fraction[rows, None] * orders
        waves = np.c_[np.ones(len(rows)), np.stack([np.sin(angles), np.cos(angles)], axis=2).reshape(len(rows), -1)]

        def modulated(columns: Floats, harmonics: int) -> Floats:
            # Finer detail is scaled down, which makes the ridge ask for more evidence of it.
            damped = (waves / (1 + np.arange(1, waves.shape[1] + 1) // 2))[:, : 2 * harmonics + 1]
            return (columns[:, :, None] * damped[:, None]).reshape(len(rows), -1)

        days = [np.eye(7)[calendar.weekday[rows]], calendar.special_days[rows]]
        days += [calendar.year_cycles[rows]] if self.yearly else []
        bent = np.hstack([known, np.maximum(known - BEND, 0), np.minimum(known + BEND, 0)])
        return np.hstack([waves[:, 1:], modulated(np.hstack(days), DAY_HARMONICS), modulated(bent, INPUT_HARMONICS)])


@dataclass(frozen=True)
class Profile:
    """Each column's expected `level` and its usual distance from that, the `spread`, both by ridge.

    The columns marked `sunny` take their time of day from the sun, and the others from the clock.
    """

    regressors: Regressors
    level: Readout
    spread: Readout
    least_spread: Floats
    sunny: Flags | bool = False

    @classmethod
    def learn(cls, examples: Examples, columns: slice, rows: Integers) -> tuple["Profile", Floats]:
        """Return the profile of those rows, and their anomalies (value − level) / spread, (rows, columns)."""
        values, regressors = examples.rows()[rows, columns], Regressors.learn(examples, rows)
        known = regressors.read(examples.known_rows())[rows]
        sunny = np.array(choose_timings(examples, columns)) == "sun"

        timings = _each_timing(examples, sunny)
        held = [list(regressors.blocks(timed, rows, known)) for timed in timings] if len(rows) <= MOST_ROWS_HELD else []

        def designs(number: int) -> Iterable[Floats]:
            return held[number] if held else regressors.blocks(timings[number], rows, known)

        def fit(outputs: Floats, penalty: float) -> tuple[Readout, Floats]:
            readouts, fitted = [], []
            for number in range(len(timings)):
                readouts += solve_ridge(zip(designs(number), _in_blocks(outputs), strict=True), penalty)
                fitted.append(np.concatenate([readouts[-1](design) for design in designs(number)]))
            weights, intercepts = zip(*((readout.weights, readout.intercept) for readout in readouts), strict=True)
            return Readout(_own(weights, sunny), _own(intercepts, sunny)), _own(fitted, sunny)

        level, expected = fit(values, LEVEL_PENALTY)
        distance = np.abs(values - expected)
        spread, usual = fit(distance, SPREAD_PENALTY)
        least = np.maximum(LEAST_SPREAD * distance.mean(axis=0), 1e-6 * Scaling.standard(values).width)
        return cls(regressors, level, spread, least, sunny), (values - expected) / np.maximum(usual, least)

    def at(self, windows: Windows, rows: Integers) -> tuple[Floats, Floats]:
        """The level and the spread at rows of the calendar, each (rows, columns), from each row's own inputs."""
        return self._given(windows, rows, self.regressors.read(windows.known_rows())[rows])

    def as_issued(self, windows: Windows) -> tuple[Floats, Floats]:
        """The same for the rows ahead, each (origins, horizon, columns), from the issues that each origin has."""
        rows = windows.rows_ahead
        known = self.regressors.read(windows.known(np.arange(windows.problem.horizon + 1)))[:, 1:]
        level, spread = self._given(windows, rows.ravel(), known.reshape(rows.size, -1))
        return level.reshape(*rows.shape, -1), spread.reshape(*rows.shape, -1)

    def _given(self, windows: Windows, rows: Integers, known: Floats) -> tuple[Floats, Floats]:
        found = []
        for timed in _each_timing(windows, self.sunny):
            blocks = self.regressors.blocks(timed, rows, known)
            found.append(np.concatenate([(self.level(design), self.spread(design)) for design in blocks], axis=1))
        level, spread = _own(found, self.sunny)
        return level, np.maximum(spread, self.least_spread)


def _each_timing(windows: Windows, sunny: Flags | bool) -> list[Windows]:
    """The windows by the clock and then by the sun, as far as any column needs them."""
    return [windows.following("sun") if follows else windows for follows in np.unique(sunny)]


def _own(by_timing: Sequence[Floats], sunny: Flags | bool) -> Floats:
    """From an array (…, columns) for each of `_each_timing`, every column's own."""
    return np.where(sunny, by_timing[-1], by_timing[0])


def _in_blocks(rows: np.ndarray) -> list[np.ndarray]:
    return np.split(rows, range(ROWS_A_BLOCK, len(rows), ROWS_A_BLOCK))
