"""The profile: a ridge regression of each column on the calendar and the future inputs."""

from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from energynexus.arrays import Flags, Floats, Integers
from energynexus.baselines.readout.ridge import Readout, solve_ridge
from energynexus.baselines.timing import choose_timings
from energynexus.data.scaling import Scaling
from energynexus.data.windows import Examples, Windows
from energynexus.features.calendar import covers_the_year
from energynexus.features.step import FeatureRows, Steps, features_by_row, fit_steps
from energynexus.features.weather.encoder import InputEncoder
from energynexus.features.weather.splines import symmetric_hinge_basis

ROWS_A_BLOCK = 2048
MOST_ROWS_HELD = 40_000  # Up to here the regressors are made once and not four times, for about 2 kB a row.
KNOT = 0.6  # Standard deviations from the mean at which the response to an input may change its slope.
LEVEL_PENALTY, SPREAD_PENALTY = 1.0, 30.0
LEAST_SPREAD = 0.3  # As a share of the mean spread. Without it, solar's rounding at night would count as weather.
# Harmonics of the day in the mean shape, in the effect of the feature steps, and in that of the future inputs.
SHAPE_HARMONICS, STEP_HARMONICS, INPUT_HARMONICS = 12, 6, 2


@dataclass(frozen=True)
class Regressors:
    """Harmonics of the day, alone and times the features of the `steps` and splines of the future `inputs`.

    `yearly` is whether the training rows covered a whole year.
    """

    steps: Steps
    inputs: InputEncoder
    yearly: bool

    @classmethod
    def learn(cls, examples: Examples, rows: Integers, steps: Steps) -> "Regressors":
        fleet = [examples.at(rows)]
        return cls(fit_steps(steps, fleet), InputEncoder.learn(examples, rows=rows), covers_the_year(fleet))

    def at(self, windows: Windows, rows: Integers) -> Iterator[Floats]:
        """Yield blocks (rows, regressors) for rows of the calendar, each with its own inputs."""
        inputs, windows = self.inputs.known_rows(windows), _without_history(windows)
        for block in _in_blocks(rows):
            yield self._design(FeatureRows(windows.at(block), np.zeros(1, int)), inputs[block, None])

    def as_issued(self, windows: Windows) -> Iterator[Floats]:
        """Yield blocks (origins × horizon, regressors), with the inputs that had been issued at each origin."""
        steps = np.arange(1, windows.problem.horizon + 1)
        for block in _without_history(windows).batches(max(1, ROWS_A_BLOCK // len(steps))):
            yield self._design(FeatureRows(block, steps), self.inputs.known(block, steps))

    def _design(self, rows: FeatureRows, inputs: Floats) -> Floats:
        count, orders = rows.positions.size, np.arange(1, min(rows.windows.seasons.day // 2, SHAPE_HARMONICS) + 1)
        angles = 2 * np.pi * rows.windows.calendar.day_fraction[rows.positions.reshape(-1, 1)] * orders
        waves = np.c_[np.ones(count), np.stack([np.sin(angles), np.cos(angles)], axis=2).reshape(count, -1)]

        def by_time_of_day(features: Floats, harmonics: int) -> Floats:
            # Higher harmonics are scaled down, which makes the ridge ask for more evidence of them.
            damped = (waves / (1 + np.arange(1, waves.shape[1] + 1) // 2))[:, : 2 * harmonics + 1]
            return (features.reshape(count, -1, 1) * damped[:, None]).reshape(count, -1)

        listed = by_time_of_day(features_by_row(self.steps, rows), STEP_HARMONICS)
        return np.hstack([waves[:, 1:], listed, by_time_of_day(symmetric_hinge_basis(inputs, KNOT), INPUT_HARMONICS)])


@dataclass(frozen=True)
class Profile:
    """Each column's expected `level`, and its expected absolute distance from that, the `spread`.

    The columns marked in `follows_sun` take their time of day from the sun, and the others from the clock.
    """

    regressors: Regressors
    level: Readout
    spread: Readout
    least_spread: Floats
    follows_sun: Flags | bool

    @classmethod
    def learn(cls, examples: Examples, columns: slice, rows: Integers, steps: Steps) -> tuple["Profile", Floats]:
        """Return the profile of those rows, and their residuals (value − level) / spread, (rows, columns)."""
        values, regressors = examples.rows()[rows, columns], Regressors.learn(examples, rows, steps)
        follows_sun = np.array(choose_timings(examples, columns)) == "sun"

        timings = _each_timing(examples, follows_sun)
        held = [list(regressors.at(timed, rows)) for timed in timings] if len(rows) <= MOST_ROWS_HELD else []

        def designs(number: int) -> Iterable[Floats]:
            return held[number] if held else regressors.at(timings[number], rows)

        def fit(outputs: Floats, penalty: float) -> tuple[Readout, Floats]:
            readouts, fitted = [], []
            for number in range(len(timings)):
                readouts += solve_ridge(zip(designs(number), _in_blocks(outputs), strict=True), penalty)
                fitted.append(np.concatenate([readouts[-1](design) for design in designs(number)]))
            weights, intercepts = zip(*((readout.weights, readout.intercept) for readout in readouts), strict=True)
            return Readout(_picked(weights, follows_sun), _picked(intercepts, follows_sun)), _picked(
                fitted, follows_sun
            )

        level, expected = fit(values, LEVEL_PENALTY)
        distance = np.abs(values - expected)
        spread, usual = fit(distance, SPREAD_PENALTY)
        least = np.maximum(LEAST_SPREAD * distance.mean(axis=0), 1e-6 * Scaling.standard(values).width)
        return cls(regressors, level, spread, least, follows_sun), (values - expected) / np.maximum(usual, least)

    def at(self, windows: Windows, rows: Integers) -> tuple[Floats, Floats]:
        """The level and the spread at rows of the calendar, each (rows, columns), from each row's own inputs."""
        return self._predict(self.regressors.at(timed, rows) for timed in _each_timing(windows, self.follows_sun))

    def as_issued(self, windows: Windows) -> tuple[Floats, Floats]:
        """The same for the rows ahead, each (origins, horizon, columns), from the issues that each origin has."""
        level, spread = self._predict(map(self.regressors.as_issued, _each_timing(windows, self.follows_sun)))
        return level.reshape(*windows.rows_ahead.shape, -1), spread.reshape(*windows.rows_ahead.shape, -1)

    def _predict(self, by_timing: Iterable[Iterable[Floats]]) -> tuple[Floats, Floats]:
        found = [
            np.concatenate([(self.level(one), self.spread(one)) for one in blocks], axis=1) for blocks in by_timing
        ]
        level, spread = _picked(found, self.follows_sun)
        return level, np.maximum(spread, self.least_spread)


def _without_history(windows: Windows) -> Windows:
    """Windows that refuse lags. Rows ahead serve as origins here, so a step's lags would be values from the future."""
    guarded = copy(windows)
    guarded.problem = windows.once(_without_history, lambda: replace(windows.problem, inputs_only=True))
    return guarded


def _each_timing(windows: Windows, follows_sun: Flags | bool) -> list[Windows]:
    """The windows by the clock and then by the sun, as far as any column needs them."""
    return [windows.following("sun") if follows else windows for follows in np.unique(follows_sun)]


def _picked(by_timing: Sequence[Floats], follows_sun: Flags | bool) -> Floats:
    """From an array (…, columns) for each of `_each_timing`, every column's own."""
    return np.where(follows_sun, by_timing[-1], by_timing[0])


def _in_blocks(rows: np.ndarray) -> list[np.ndarray]:
    return np.split(rows, range(ROWS_A_BLOCK, len(rows), ROWS_A_BLOCK))
