"""A statistic of each local day, month or other period of a forecast."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Floats, Integers
from energynexus.data.calendar import Seasons, extend_index
from energynexus.errors import InputError
from energynexus.reading.grid.regular import Step
from energynexus.reading.grid.resampling import parse_step

STATISTICS: dict[str, Callable[..., Floats]] = {"sum": np.sum, "mean": np.mean, "max": np.max, "min": np.min}
HOUR, DAY = 3_600_000_000, 86_400_000_000  # In microseconds.
FIRST_MONDAY = 4  # In days since 1970 began.


@dataclass(frozen=True)
class PeriodStatistic:
    """`per` is the period as the user wrote it, and `step` its length."""

    per: str
    step: Step
    of: str

    @classmethod
    def parse(cls, per: str | None, of: str | None) -> "PeriodStatistic | None":
        if per is None and of is None:
            return None
        if per is None or of is None:
            raise InputError("--per and --of go together, as in --per 1D --of sum.")
        if of not in STATISTICS:
            raise InputError(f'--of is one of {", ".join(STATISTICS)}. Received "{of}".')
        try:
            step = parse_step(str(per))
        except InputError as error:
            raise InputError(f'--per is a period such as 6h, 1D, 1W or 1MS. Received "{per}".') from error
        if step.unit == "us" and DAY % step.size:
            raise InputError(f'--per is whole days, or a part that divides the day, such as 6h. Received "{per}".')
        return cls(str(per), step, of)

    def whole_periods(self, index: pd.DatetimeIndex, rows: Integers) -> list[slice]:
        """The stretches of the forecast `rows` of an index that each cover a period. Parts of periods are left out."""
        self._require_whole_rows(index)
        first = rows[0] - 1
        edges = first + 1 + np.flatnonzero(self._starts(extend_index(index, 1)[first : rows[-1] + 2]))
        places = np.searchsorted(rows, edges)
        whole = np.flatnonzero(np.diff(places) == np.diff(edges))
        if not len(whole):
            raise InputError(
                f"The forecast, from {index[rows[0]].isoformat()} to {index[rows[-1]].isoformat()}, covers no whole "
                f"period of --per {self.per}. Choose a shorter period, or train with a longer --horizon."
            )
        return [slice(places[period], places[period + 1]) for period in whole]

    def over(self, periods: list[slice], values: Floats) -> Floats:
        """From (…, rows, targets) to (…, periods, targets)."""
        return np.stack([STATISTICS[self.of](values[..., rows, :], axis=-2) for rows in periods], axis=-2)

    def _starts(self, stamps: pd.DatetimeIndex) -> Flags:
        """For each stamp but the first, whether a period starts with it."""
        size, clock = self.step.size, stamps.tz_localize(None).as_unit("us").to_numpy()
        counts = clock.astype(self.step.dtype).view(np.int64)
        if self.step.unit == "D":  # Weeks start on Monday. Other runs of days start with the first whole day.
            counts = counts - (FIRST_MONDAY if "w" in self.per.lower() else counts[0] + 1)
        starts = np.diff(counts // size) != 0
        # The hour that autumn repeats is a period of its own.
        return starts | (counts[1:] % size == 0) if self.step.unit == "us" and size <= HOUR else starts

    def _require_whole_rows(self, index: pd.DatetimeIndex) -> None:
        seasons, row = Seasons.of(index), (index[-1] - index[-2]) // pd.Timedelta(microseconds=1)
        if seasons.year > 1:
            fits = self.step.unit == "MS" and self.step.size % (12 // seasons.year) == 0
        else:  # Days differ in length at a clock change, and working days at a weekend.
            row = row if seasons.day > 1 else DAY if seasons.week > 1 else round(row / DAY) * DAY
            fits = (DAY if self.step.unit == "MS" else self.step.length) % row == 0
        if not fits:
            raise InputError(f"--per {self.per} is no whole number of the data's steps. Choose a period that is.")
