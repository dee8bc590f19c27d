"""What a model may see at each origin. The cut-off is enforced here, not trusted to the models."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import reduce
from typing import Any, Literal, Protocol, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.ndimage import minimum_filter1d

from energynexus.arrays import Flags, Floats, Integers, take_rows
from energynexus.data.calendar import LocalGrid, at_times
from energynexus.data.capacity import available
from energynexus.data.cleaned_table import CleanedTable
from energynexus.data.cleaning import Cleaner
from energynexus.data.climate import time_of_year
from energynexus.data.problem import Problem
from energynexus.data.series import SeriesData

USUAL_DAYS, RECENT_DAYS = 14, 7
Timing = Literal["clock", "sun"]


class TargetTransform(Protocol):
    def apply(self, targets: Floats) -> Floats: ...


class Windows:
    """A batch of origins on one cleaned table. Columns are in the order of `problem.columns`, without gaps.

    Rows before the start of the table repeat the same time of day from its first day. A target with a column of
    capacity is a share of it. So are its outcomes, forecasts and limits if the windows are `in_shares`.
    """

    in_shares = False

    def __init__(self, data: pd.DataFrame | SeriesData, origins: ArrayLike, problem: Problem, cleaner: Cleaner) -> None:
        self.series, self.problem, self.cleaner = SeriesData.of(data), problem, cleaner
        self.origins: Integers = np.asarray(origins, dtype=np.int64)
        self._cleaned = cleaned = CleanedTable.shared(self.series, problem, cleaner)
        self.calendar, self.seasons = cleaned.calendar, cleaned.calendar.seasons
        self._trusted, self._filled, self._summaries = cleaned.trusted, cleaned.filled, cleaned.summaries
        self._remembered: dict[int, tuple[object, Any]] = {}
        self._clock: LocalGrid | None = None
        self._jump = 0

    def __len__(self) -> int:
        return len(self.origins)

    def select(self, chosen: slice | np.ndarray) -> Self:
        """Return the windows of some of the origins, sharing the table."""
        return self.at(self.origins[chosen])

    def at(self, origins: Integers) -> Self:
        """Return the windows of other origins on the same table."""
        moved = copy(self)
        moved.origins = origins
        return moved

    def __copy__(self) -> Self:
        """A fleet makes dozens of copies a series, and the general way takes several times as long."""
        windows = object.__new__(type(self))
        windows.__dict__ = self.__dict__.copy()
        return windows

    @property
    def shares(self) -> Self:
        """The same windows as a model gets them, and hands them to its parts."""
        windows = copy(self)
        windows.in_shares = True
        return windows

    def batches(self, size: int) -> Iterator[Self]:
        return (self.select(slice(start, start + size)) for start in range(0, len(self), size))

    def once(self, owner: object, compute: Callable[[], Any]) -> Any:
        """Compute something about the whole table once for its `owner`, however many batches ask for it."""
        if id(owner) not in self._remembered:
            self._remembered[id(owner)] = (owner, compute())  # Holding the owner keeps its id unique.
        return self._remembered[id(owner)][1]

    def with_own_cache(self) -> Self:
        """The same windows, whose results of `once` are freed with them."""
        windows = copy(self)
        windows._remembered = {}
        return windows

    def transformed(self, transform: TargetTransform) -> Self:
        """Return the same windows with each target value transformed."""

        def compute() -> "Windows":
            changed, count = copy(self), len(self.problem.targets)
            changed._trusted, changed._filled = (
                np.column_stack([transform.apply(rows[:, :count]), rows[:, count:]])
                for rows in (self._trusted, self._filled)
            )
            changed._remembered, changed._summaries = {}, {}
            return changed

        windows = copy(self.once(transform, compute))
        windows.origins, windows.calendar, windows._clock = self.origins, self.calendar, self._clock
        return windows

    def following(self, timing: Timing | None) -> Self:
        """The same windows for a target that follows the clock, as people do, or the sun. None changes nothing.

        By the clock, a lag of a day is the same local time yesterday, also across a clock change. By the sun, lags
        count rows and the calendar's time of day is standard time.
        """
        windows = copy(self)
        if timing == "clock":
            windows._clock = self.calendar.clock
        elif timing == "sun":
            windows.calendar = self.calendar.by_the_sun
        return windows

    def after_the_clock_jumps(self, rows: int) -> Self:
        """Windows that follow the clock, with their history read as if it had already jumped so many rows."""
        windows = self.following("clock")
        windows._jump = rows
        return windows

    @property
    def at_origin_time(self) -> Flags:
        """(origins,): which are at a time of day at which the user forecasts. Without `origin_times`, all are."""
        return at_times(self.calendar.index[self.origins + self.problem.delay], self.problem.origin_times)

    @property
    def steps_ahead(self) -> Integers:
        """(origins, horizon): how far ahead each row to forecast is. It is 1, 2, … unless a followed clock changes."""
        if self._clock is None:
            return np.broadcast_to(np.arange(1, self.problem.horizon + 1), (len(self), self.problem.horizon))
        return self._clock.place[self.rows_ahead] - self._clock.place[self.origins, None]

    @property
    def rows_ahead(self) -> Integers:
        """(origins, horizon): the rows to forecast, for indexing the calendar."""
        return self.origins[:, None] + np.arange(1, self.problem.horizon + 1)

    def rows_back(self, lags: ArrayLike) -> Integers:
        """(origins, *lags.shape): the rows that many steps before each origin. Lag 0 is the origin."""
        lags = np.asarray(lags)
        if (lags < 0).any():
            raise ValueError(f"Expected lags of 0 or more, received {lags.min()}: that row is after the origin.")
        return self._rows_before(self.origins.reshape(-1, *[1] * lags.ndim), lags)

    def _rows_before(self, origins: Integers, lags: Integers) -> Integers:
        now = origins if self._clock is None else self._clock.place[origins]
        places = np.minimum(now - lags + self._jump, now) if self._jump else now - lags
        if places.size and now.min() + self._jump < lags.max():
            early = places < 0
            places[early] = np.minimum(places[early] % self.seasons.shortest, np.broadcast_to(now, early.shape)[early])
        return places if self._clock is None else np.where(lags == 0, origins, self._clock.row[places])

    def lagged(self, lags: ArrayLike, column: int | slice = slice(None)) -> Floats:
        """(origins, *lags.shape, columns): values at the lags. One column number drops the last axis."""
        self._require_recent_rows()
        return take_rows(self._filled[:, column], self._places(self.rows_back(lags)))

    def repeated(self, season: int, column: int) -> Floats:
        """(origins, horizon): for each row to forecast, the latest value a whole number of seasons before it."""
        self._require_recent_rows()
        rows = self._rows_before(self.origins[:, None], -self.steps_ahead % season)
        return self._filled[:, column][self._places(rows)]

    def observed(self, lags: ArrayLike, column: int | slice = slice(None)) -> Flags:
        """Where `lagged` gives a trusted reading, and no filling."""
        self._require_recent_rows()
        return np.isfinite(take_rows(self._trusted[:, column], self._places(self.rows_back(lags))))

    def past(self, length: int, column: int | slice = slice(None)) -> Floats:
        """(origins, length, columns): the rows up to and including each origin, oldest first."""
        return self.lagged(np.arange(length)[::-1], column)

    def lowest(self, length: int) -> Floats:
        """(origins, columns): the lowest value in `past(length)`."""
        self._require_recent_rows()
        if (key := ("lowest", length)) not in self._summaries:
            shift = (length - 1) // 2
            self._summaries[key] = minimum_filter1d(self._filled, length, axis=0, mode="nearest", origin=shift)
        return self._summaries[key][self.origins]

    def usual(self, lags: ArrayLike, target: int) -> Floats:
        """(origins, *lags.shape, 3): a target's recent mean, minimum and maximum at each lag's time of day.

        The mean is over 7 days up to the lag and the others over 14. Daily data has weeks in their place.
        """

        def summarise(days: list[Floats]) -> Floats:
            mean = sum(days[-RECENT_DAYS:]) / RECENT_DAYS
            return np.stack([mean, reduce(np.minimum, days), reduce(np.maximum, days)], axis=-1)

        return self._over_days("usual", target, summarise).take(self.rows_back(lags), axis=0)

    def typical(self, lags: ArrayLike, target: int) -> Floats:
        """(origins, *lags.shape): a target's median at each lag's time of day, over 7 days up to the lag."""

        def summarise(days: list[Floats]) -> Floats:
            return np.sort(np.stack(days[-RECENT_DAYS:], axis=-1))[:, RECENT_DAYS // 2].copy()

        return self._over_days("typical", target, summarise)[self.rows_back(lags)]

    def _over_days(self, name: str, target: int, summarise: Callable[[list[Floats]], Floats]) -> Floats:
        """(rows, …): a summary, made once, of each row's values on the last 14 days, which it gets oldest first."""
        self._require_recent_rows()
        clock, season = self._clock, self.seasons.shortest
        if (key := (name, target, clock is None)) not in self._summaries:
            series = self._filled[:, target]
            places = slice(None) if clock is None else clock.place[: len(series)]
            series = series if clock is None else series[clock.row[clock.row < len(series)]]
            padded = np.concatenate([np.tile(np.resize(series, season), USUAL_DAYS - 1), series])
            days = [padded[day * season :][: len(series)] for day in range(USUAL_DAYS)]
            self._summaries[key] = summarise(days)[places]
        return self._summaries[key]

    def known_rows(self) -> Floats:
        """(calendar rows, future inputs): the inputs that are known ahead, a value a row.

        Where they are `revised`, only the rows up to an origin are that origin's to read. `known` has the others.
        """
        known = self._filled[:, len(self.problem.targets) + len(self.problem.past) :]
        return self.once(self.problem, lambda: np.pad(known, [(0, self.problem.horizon), (0, 0)], mode="edge"))

    def ahead(self) -> Floats:
        """(origins, horizon, future inputs): the known inputs of the rows to forecast."""
        return self.known(np.arange(1, self.problem.horizon + 1))

    @property
    def revised(self) -> bool:
        """Whether the future inputs come in issues or end early, so that each origin has its own values for a row."""
        return self.series.issues is not None or self.series.climate is not None

    def known(self, offsets: ArrayLike, steps: Integers | None = None) -> Floats:
        """(origins, *offsets.shape, future inputs): the known inputs that many rows after each origin.

        Offsets may be negative. The last step repeats beyond the horizon, where a user need give no inputs, unless
        the problem is `inputs_only`. What no issue covers repeats the same time of day up to the origin.
        With `steps` (origins,), the offsets count from that step of each origin.

        With a climate, the steps beyond the known ones have its normals, plus the last known departure as it fades.
        """
        problem, climate = self.problem, self.series.climate
        origins = self.origins.reshape(-1, *[1] * np.ndim(offsets))
        offsets = np.asarray(offsets, dtype=int) + (0 if steps is None else steps.reshape(origins.shape))
        offsets = offsets if problem.inputs_only else np.minimum(offsets, problem.horizon)
        if climate is None:
            return self._given(origins, np.asarray(offsets))
        days, times = self.once(climate, lambda: time_of_year(self.calendar.index, self.seasons.day))
        last = np.minimum(offsets, problem.known_steps)
        given, (then, later) = self._given(origins, last), (np.maximum(origins + step, 0) for step in (last, offsets))
        days_between = (offsets - last) * 7 / self.seasons.week
        beyond = climate.after(given, (days[then], times[then]), (days[later], times[later]), days_between)
        return np.where((offsets > last)[..., None], beyond, given)

    def _given(self, origins: Integers, offsets: Integers) -> Floats:
        problem, by_row, issues = self.problem, self.known_rows(), self.series.issues
        rows: Integers = np.clip(origins + offsets, 0, len(by_row) - 1)
        values = take_rows(by_row, rows)
        if issues is not None:
            columns = [problem.future.index(column) for column in issues.columns]
            issued = issues.as_of(self.calendar.index, origins + problem.delay, rows)
            lags = np.where(offsets > 0, -offsets % self.seasons.shortest, -offsets)
            earlier = by_row[self._rows_before(origins, lags)]
            values[..., columns] = np.where(np.isnan(issued), earlier[..., columns], issued)
        return values

    def outcomes(self) -> Floats:
        """(rows, targets) of the whole table, NaN where missing or impossible. It is for scoring, not for models."""
        outcomes = self._trusted[:, : len(self.problem.targets)]
        as_read = self.in_shares or not self.problem.capacity_columns
        return outcomes if as_read else outcomes * available(self.series.table, self.problem)

    def learnable_outcomes(self) -> Floats:
        """(origins, horizon, targets), and NaN at the steps that no issue covered at their origin.

        Between two issues the last steps have none. A network would learn from those to distrust the inputs.
        """
        outcomes = self.outcomes()[self.rows_ahead]
        if self.series.issues:
            outcomes[self.series.lacks_inputs(self.problem, self.origins)] = np.nan
        return outcomes

    def neighbour(self, name: str, cleaner: Cleaner) -> "Windows | None":
        """Another series of the fleet on this one's rows and origins, or None if it is not at hand."""
        if (other := self.series.neighbours.get(name)) is None:
            return None

        def compute() -> "Windows":
            index = self.series.table.index
            aligned = other if other.table.index.equals(index) else other.with_table(other.table.reindex(index))
            return Windows(aligned, [], self.problem, cleaner)

        return self.once(other, compute).at(self.origins)

    def by_series(self, compute: Callable[["Windows"], np.ndarray]) -> np.ndarray:
        """(origins, …): what depends on a series' name, facts or table. In a `WindowBlock` it differs by series.

        `compute` gets the windows of one series, and returns (its origins or 1, …).
        """
        found = compute(self)
        return found if len(found) == len(self) else np.repeat(found, len(self), axis=0)

    def mapped(self, other: Callable[["Windows"], "Windows"]) -> "Windows":
        """The windows in which each series is replaced by an `other` with the same rows and origins."""
        return other(self)

    def _places(self, rows: Integers) -> Integers:
        """Where some rows (origins, …) of each origin's table lie in the arrays."""
        return rows

    def _require_recent_rows(self) -> None:
        if self.problem.inputs_only:
            raise ValueError("Expected a model that reads only `known` and the calendar: the problem is inputs_only.")


class Examples(Windows):
    """Windows to learn from. Their table ends where the fit's data ends, so its outcomes may be seen."""

    in_shares = True

    def truth(self, target: int | None = None, *, gaps: bool = True) -> Floats:
        """(origins, horizon, targets): what happened, NaN where missing or impossible. One target drops that axis."""
        columns = slice(len(self.problem.targets)) if target is None else target
        return self.rows(gaps=gaps)[:, columns][self.rows_ahead]

    def after(self, rows: int) -> Self:
        """The origins with an outcome beyond the first so many `rows`."""
        return self.select(self.origins >= rows - self.problem.horizon)

    def every_row(self) -> Self:
        """Windows with each row of the table as an origin, for features that are computed once a row."""
        return self.at(np.arange(len(self._filled)))

    def at_most(self, count: int, seed: int = 0) -> Self:
        """A random sample of the origins, in order, where there are more than `count`."""
        return self.select(np.sort(np.random.default_rng(seed).permutation(len(self))[:count]))

    def rows(self, *, gaps: bool = False) -> Floats:
        """(rows, columns): the whole table, filled or with its gaps as NaN."""
        return np.require(self._trusted if gaps else self._filled, requirements=["WRITEABLE"])
