"""A Gaussian process for each target, on its last four weeks."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from threadpoolctl import threadpool_limits

from energynexus.arrays import Floats, Integers
from energynexus.baselines.gaussian_process.posterior import Posterior
from energynexus.baselines.timing import choose_timings
from energynexus.contracts.forecaster import Family, Forecaster
from energynexus.data.calendar import LocalGrid, Seasons
from energynexus.data.windows import Examples, Timing, Windows

DAYS = 28
# The time grows with the cube of the rows, so a day of more than this many is read as the means of blocks.
MOST_BLOCKS = 32


@dataclass(eq=False, repr=False)
class GaussianProcess(Forecaster):
    """It learns only how much each component of the kernel varies, which a few weeks can tell. It reads no inputs."""

    family: ClassVar[Family] = "linear"
    uses_past: ClassVar[bool] = False
    uses_future: ClassVar[bool] = False

    def history_needed(self, seasons: Seasons) -> int:
        """It reads up to five weeks, and does with what there is."""
        return seasons.shortest

    def _fit(self, train: Examples, validation: Examples) -> None:
        self.timings_ = choose_timings(train)
        self.variances_ = []
        for target, timing in enumerate(self.timings_):
            blocks, last = _Blocks(train, target, timing), len(train.series) - 1
            first = max(0, blocks.grid.place[last] + 1 - DAYS * train.seasons.shortest)
            with _one_thread():
                self.variances_.append(blocks.stretch(first, last, ahead=0).best_variances())

    def _predict(self, windows: Windows) -> Floats:
        fitted = enumerate(zip(self.timings_, self.variances_, strict=True))
        with _one_thread():
            return np.stack([_Blocks(windows, target, timing).forecast(own) for target, (timing, own) in fitted], -1)


def _one_thread() -> threadpool_limits:
    """NumPy and SciPy each have a pool of threads, and the two stall each other where their calls alternate."""
    return threadpool_limits(1, "blas")


class _Blocks:
    """One target on the `grid` of its clock, in blocks of `size` rows that end at the origin."""

    def __init__(self, windows: Windows, target: int, timing: Timing) -> None:
        self.windows, self.target, season = windows.following(timing), target, windows.seasons.shortest
        every_row = np.arange(len(windows.calendar.index))
        self.grid = (windows.calendar.clock if timing == "clock" else None) or LocalGrid(every_row, every_row)
        self.a_day = max(count for count in range(1, MOST_BLOCKS + 1) if season % count == 0)
        self.size = season // self.a_day

    def stretch(self, first: int, origin: int, ahead: int) -> Posterior:
        """The blocks from the place `first` up to the row `origin`, and so many `ahead` of it."""
        window, end = self.windows.at(np.array([origin])), self.grid.place[origin] + 1
        known = max(1, (end - first) // self.size)
        lags = np.arange(known * self.size)[::-1].reshape(known, self.size)
        values, seen = window.lagged(lags, self.target)[0], window.observed(lags, self.target)[0]
        middles = np.clip(end + self.size * np.arange(-known, ahead) + self.size // 2, 0, len(self.grid.row) - 1)
        rows = self.grid.row[middles]
        return Posterior(values.mean(axis=1), seen.mean(axis=1) >= 0.5, window.calendar, rows, self.a_day)

    def forecast(self, variances: Floats) -> Floats:
        """(origins, horizon). A stretch starts only every seven days, so that the origins of those share it."""
        windows, season = self.windows, self.windows.seasons.shortest
        places, steps = self.grid.place[windows.origins], np.maximum(windows.steps_ahead, 1) - 1
        firsts = np.maximum(places + 1 - DAYS * season, 0) // (7 * season) * 7 * season
        groups, means = firsts + places % self.size, np.empty(steps.shape)
        for group in np.unique(groups):
            own = np.flatnonzero(groups == group)
            last, ahead = own[places[own].argmax()], steps[own] // self.size + 1
            stretch = self.stretch(firsts[last], windows.origins[last], ahead.max())
            origins = np.maximum(len(stretch.values) - 1 - (places[last] - places[own]) // self.size, 0)
            means[own] = stretch.forecasts(variances, origins, origins[:, None] + ahead)
        return self._in_detail(means, steps % season)

    def _in_detail(self, means: Floats, times: Integers) -> Floats:
        """Add each row's usual distance from its block. A time of day that never varies, as a solar night, stays."""
        day = np.arange(self.windows.seasons.shortest)[::-1]
        usual, lowest, highest = np.moveaxis(self.windows.usual(day, self.target), -1, 0)
        by_block = usual.reshape(len(usual), self.a_day, self.size)
        detail = (by_block - by_block.mean(axis=2, keepdims=True)).reshape(usual.shape)
        origins = np.arange(len(usual))[:, None]
        return np.where((lowest == highest)[origins, times], lowest[origins, times], means + detail[origins, times])
