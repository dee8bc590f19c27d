"""A Gaussian process for each target, on its last four weeks."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from threadpoolctl import threadpool_limits

from energynexus.arrays import Floats, Integers
from energynexus.baselines.gaussian_process.kernel import Kernel
from energynexus.baselines.gaussian_process.posterior import Posterior
from energynexus.baselines.timing import choose_timings
from energynexus.contracts.forecaster import Family, Forecaster
from energynexus.data.calendar import LocalGrid, Seasons
from energynexus.data.windows import Examples, Timing, Windows

DAYS = 28
# The time grows with the cube of the rows, so a day with more rows than this is averaged in blocks.
MOST_BLOCKS = 32


@dataclass(eq=False, repr=False)
class GaussianProcess(Forecaster):
    """Fits only the variance of each of the kernel's components, for which a few weeks suffice. It reads no inputs."""

    family: ClassVar[Family] = "linear"
    uses_past: ClassVar[bool] = False
    uses_future: ClassVar[bool] = False

    kernel: Kernel = field(default_factory=Kernel.for_load)

    def history_needed(self, seasons: Seasons) -> int:
        """One day is enough, though it reads up to five weeks."""
        return seasons.shortest

    def _fit(self, train: Examples, validation: Examples) -> None:
        self.timings_ = choose_timings(train)
        self.variances_ = []
        for target, timing in enumerate(self.timings_):
            blocks, last = _Blocks(self.kernel, train, target, timing), len(train.series) - 1
            first = max(0, blocks.grid.place[last] + 1 - DAYS * train.seasons.shortest)
            with _one_thread():
                self.variances_.append(blocks.posterior(first, last, ahead=0).fit_variances())

    def _predict(self, windows: Windows) -> Floats:
        fitted = enumerate(zip(self.timings_, self.variances_, strict=True))
        with _one_thread():
            each = [_Blocks(self.kernel, windows, target, timing).forecast(own) for target, (timing, own) in fitted]
        return np.stack(each, axis=-1)


def _one_thread() -> threadpool_limits:
    """NumPy and SciPy each have a pool of threads, and the two stall each other where their calls alternate."""
    return threadpool_limits(1, "blas")


class _Blocks:
    """One target on the `grid` of its clock, in blocks of `size` rows that end at the origin."""

    def __init__(self, kernel: Kernel, windows: Windows, target: int, timing: Timing) -> None:
        self.kernel = kernel
        self.windows, self.target, season = windows.following(timing), target, windows.seasons.shortest
        every_row = np.arange(len(windows.calendar.index))
        self.grid = (windows.calendar.clock if timing == "clock" else None) or LocalGrid(every_row, every_row)
        self.per_day = max(count for count in range(1, MOST_BLOCKS + 1) if season % count == 0)
        self.size = season // self.per_day

    def posterior(self, first: int, origin: int, ahead: int) -> Posterior:
        """Given the blocks from the grid's place `first` to the row `origin`. It can forecast `ahead` more blocks."""
        window, end = self.windows.at(np.array([origin])), self.grid.place[origin] + 1
        known = max(1, (end - first) // self.size)
        lags = np.arange(known * self.size)[::-1].reshape(known, self.size)
        values, seen = window.lagged(lags, self.target)[0], window.observed(lags, self.target)[0]
        middles = np.clip(end + self.size * np.arange(-known, ahead) + self.size // 2, 0, len(self.grid.row) - 1)
        rows = self.grid.row[middles]
        return Posterior(
            self.kernel, values.mean(axis=1), seen.mean(axis=1) >= 0.5, window.calendar, rows, self.per_day
        )

    def forecast(self, variances: Floats) -> Floats:
        """(origins, horizon). The history's start moves a week at a time, so a week's origins share one posterior."""
        windows, season = self.windows, self.windows.seasons.shortest
        places, steps = self.grid.place[windows.origins], np.maximum(windows.steps_ahead, 1) - 1
        firsts = np.maximum(places + 1 - DAYS * season, 0) // (7 * season) * 7 * season
        groups, means = firsts + places % self.size, np.empty(steps.shape)
        for group in np.unique(groups):
            own = np.flatnonzero(groups == group)
            last, ahead = own[places[own].argmax()], steps[own] // self.size + 1
            posterior = self.posterior(firsts[last], windows.origins[last], ahead.max())
            origins = np.maximum(len(posterior.values) - 1 - (places[last] - places[own]) // self.size, 0)
            means[own] = posterior.forecasts(variances, origins, origins[:, None] + ahead)
        return self._disaggregated(means, steps % season)

    def _disaggregated(self, means: Floats, times: Integers) -> Floats:
        """Add each row's mean offset from its block. A constant time of day, such as a solar night, keeps its value."""
        day = np.arange(self.windows.seasons.shortest)[::-1]
        usual, lowest, highest = np.moveaxis(self.windows.usual(day, self.target), -1, 0)
        by_block = usual.reshape(len(usual), self.per_day, self.size)
        detail = (by_block - by_block.mean(axis=2, keepdims=True)).reshape(usual.shape)
        origins = np.arange(len(usual))[:, None]
        return np.where((lowest == highest)[origins, times], lowest[origins, times], means + detail[origins, times])
