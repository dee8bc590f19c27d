"""What every model of a comparison is given on one series."""

from dataclasses import dataclass
from datetime import time
from functools import cached_property

import numpy as np
import pandas as pd

from energynexus.arrays import Floats, Integers
from energynexus.contracts.forecaster import OneSeries
from energynexus.data.cleaning import Cleaner
from energynexus.data.problem import Problem
from energynexus.data.series import SeriesData
from energynexus.evaluation.backtest.probes import Probe
from energynexus.evaluation.calibration.track import values_ahead
from energynexus.training.splits import Split

VALIDATION, TEST = "validation", "test"


@dataclass(frozen=True)
class Setup:
    """`calibrate` asks for intervals. With an `origin_time`, only the origins stamped so are forecast.

    `refits` has, for each refit in the test part, the number of rows that have arrived by then.
    """

    data: OneSeries
    problem: Problem
    split: Split
    probes: tuple[Probe, ...] = ()
    calibrate: bool = True
    origin_time: time | None = None
    refits: tuple[int, ...] = ()

    @property
    def series(self) -> SeriesData:
        return SeriesData.of(self.data)

    @property
    def table(self) -> pd.DataFrame:
        return self.series.table

    @property
    def steps(self) -> slice:
        """The steps that users get: those after the rows that have not arrived."""
        return slice(self.problem.delay, None)

    def origins(self, part: str) -> Integers:
        """The last row that has arrived at each origin of a part."""
        split, horizon, delay = self.split, self.problem.horizon, self.problem.delay
        origins = split.validation_origins(horizon) if part == VALIDATION else split.test_origins(horizon, delay)
        return origins[self.table.index[origins + delay].time == self.origin_time] if self.origin_time else origins

    def refits_before(self, origins: Integers) -> Integers:
        """How many refits the model has had by each of the origins."""
        return np.searchsorted(self.refits, origins + 1, side="right")

    def until_end_of(self, part: str) -> SeriesData:
        return self.series.until(self.split.validation_end if part == VALIDATION else self.split.test_end)

    def ahead(self, rows: np.ndarray, part: str = TEST) -> Floats:
        """(origins, scored steps, columns): a value a row, as it follows each origin of a part."""
        return values_ahead(rows, self.origins(part), self.problem.horizon)[:, self.steps]

    @cached_property
    def observed(self) -> Floats:
        """(rows, targets)"""
        return self.table[list(self.problem.targets)].to_numpy(dtype=float)

    @cached_property
    def trusted(self) -> Floats:
        """(rows, targets), without impossible readings."""
        return Cleaner.learn(self.observed[: self.split.validation_start]).trusted(self.observed)
