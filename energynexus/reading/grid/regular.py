"""From sorted stamps to a regular index."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import lru_cache

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Floats, Integers
from energynexus.errors import InputError
from energynexus.reading import limits
from energynexus.reading.cells.timetext import DAY, HOUR, MINUTE, SECOND
from energynexus.reading.notes import Notes
from energynexus.reading.time.clock_changes import as_index, show_time, to_wall
from energynexus.reading.time.steps import describe_step, local_steps, modal_step, most_frequent

# The share of stamps that may lie off the grid, and the share of a step by which one may miss its slot.
_OFF_GRID_SHARE, _SLOT_TOLERANCE = 0.05, 0.1
_MOST_OUTLYING_ROWS = 3
_SATURDAY = 5
# One weekend without values may be an outage.
_FEWEST_WEEKENDS = 2


class IrregularError(InputError):
    """The stamps keep no step."""


@dataclass(frozen=True)
class Step:
    """A number of microseconds, of days on the local calendar, or of months."""

    size: int
    unit: str

    def __str__(self) -> str:
        return describe_step(self.size) if self.unit == "us" else f"{self.size}{self.unit}"

    @property
    def length(self) -> int:
        """In microseconds; a month counts as the mean one."""
        return self.size * {"us": 1, "D": DAY, "MS": 2_629_746 * SECOND}[self.unit]

    @property
    def dtype(self) -> str:
        return f"datetime64[{self.unit.removesuffix('S')}]"

    def positions(self, times: Integers, zone: tzinfo | None) -> Integers:
        """Times as counts of this step's unit."""
        if self.unit == "us":
            return times
        return to_wall(times, zone).view("datetime64[us]").astype(self.dtype).view(np.int64)


@lru_cache(maxsize=8)
def make_index(first: int, count: int, step: Step, zone: tzinfo | None, time_of_day: int = 0) -> pd.DatetimeIndex:
    """`first` is a position in the step's unit."""
    start = pd.Timestamp(np.array([first]).view(step.dtype)[0]).as_unit("us")
    if step.unit == "us":
        index = pd.date_range(start, periods=count, freq=pd.Timedelta(step.size, "us"), unit="us", name="timestamp")
        if zone is None:
            return index
        # Hours, because pandas takes a step of one day for a calendar day.
        freq = f"{step.size // HOUR}h" if step.size % DAY == 0 else index.freq
        start = start.tz_localize("UTC").tz_convert(zone)
        return pd.date_range(start, periods=count, freq=freq, unit="us", name="timestamp")
    start += pd.Timedelta(time_of_day, "us")
    index = pd.date_range(start, periods=count, freq=str(step), unit="us", name="timestamp")
    # Where clocks change at midnight some days have none, and plain dates are the only regular index.
    if zone is None or index.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").hasnans:
        return index
    return pd.date_range(start, periods=count, freq=str(step), unit="us", name="timestamp", tz=zone)


@dataclass
class GridBuilder:
    """Infers one series' step and puts its rows on a regular index. `name` identifies the series in messages."""

    name: str
    zone: tzinfo | None
    notes: Notes

    def find_step(self, times: Integers) -> Step:
        gaps = np.diff(times)
        if np.mean(gaps >= DAY - HOUR) > 0.5 and (step := self._calendar_step(times)):
            return step
        if gaps.min() == gaps.max():
            return Step(int(gaps[0]), "us")
        sustained = np.unique(local_steps(times))
        for size in (int(sustained[0]), int(gaps.min())):
            off = (np.abs(_grid_offsets(times, size)) > _SLOT_TOLERANCE * size).sum()
            is_kept = size == sustained[0] or np.mean(gaps == size) >= 0.1
            if is_kept and off <= max(_OFF_GRID_SHARE * len(times), min(2, len(times) // 10)):
                return Step(size, "us")
        off_grid = np.abs(_grid_offsets(times, modal_step(times))) > _SLOT_TOLERANCE * modal_step(times)
        raise IrregularError(
            f"The stamps of {self.name} keep no regular step: {off_grid.sum():,} of {len(times):,} lie off the "
            f"commonest one, {describe_step(modal_step(times))}, the first at {self._show(times[off_grid.argmax()])}. "
            f"Pass a step to average them over, such as --resample {_covering_step(times)}."
        )

    def _calendar_step(self, times: Integers) -> Step | None:
        wall = to_wall(times, self.zone)
        on_time = wall % DAY == most_frequent(wall % DAY)
        # Steps of exactly 24 hours drift against a local clock. A day whose midnight is skipped only starts late.
        drifts = not on_time.all() and not (np.diff(times) % DAY).any() and most_frequent(wall % DAY) != 0
        days = np.diff(wall // DAY)
        if drifts or (~on_time).sum() > max(1, _OFF_GRID_SHARE * len(times)) or days.min() == 0:
            return None
        dates = as_index(wall)
        if days.min() >= 28 and (dates.day.nunique() == 1 or dates.is_month_end.all()):
            return Step(int(np.gcd.reduce(np.diff(Step(1, "MS").positions(wall, None)))), "MS")
        return Step(
            int(np.gcd.reduce(days)) if np.mean(days == most_frequent(days)) < 0.8 else most_frequent(days), "D"
        )

    def to_grid(self, times: Integers, values: Floats, step: Step) -> tuple[pd.DatetimeIndex, Floats]:
        if step.unit == "us" and (np.diff(times) == step.size).all():
            self.check_length(times, len(times), values.shape[1], step)
            return make_index(int(times[0]), len(times), step, self.zone), values
        index, slots, rows = self.place(times, step, values.shape[1])
        grid = np.full((len(index), values.shape[1]), np.nan)
        grid[slots] = values[rows]
        return index, grid

    def place(self, times: Integers, step: Step, columns: int = 1) -> tuple[pd.DatetimeIndex, Integers, Integers]:
        """Return the regular index, the positions in it that have a row, and those rows' positions in `times`."""
        rows: Integers = np.arange(len(times))
        positions = step.positions(times, self.zone)
        offsets = _grid_offsets(positions, step.size)
        if offsets.any():
            rows = self._nearest(times, positions - offsets, np.abs(offsets), step)
            times, positions = times[rows], (positions - offsets)[rows]
        slots = (positions - positions[0]) // step.size
        count = int(slots[-1]) + 1
        self.check_length(times, count, columns, step)
        time_of_day = most_frequent(to_wall(times, self.zone) % DAY) if step.unit == "D" else 0
        index = make_index(int(positions[0]), count, step, self.zone, time_of_day)
        taken = np.zeros(count, dtype=bool)
        taken[slots] = True
        if (empty := ~taken & (index.day_of_week < _SATURDAY) if _is_weekdays_only(index, taken) else ~taken).any():
            self.notes.repair(
                "Left gaps for times without values", empty.sum(), f"{index[empty.argmax()]} in {self.name}"
            )
            if step.unit == "us" and len(sustained := np.unique(local_steps(times))) > 1:
                fine, coarse = describe_step(sustained[0]), describe_step(sustained[-1])
                self.notes.repair(
                    f"The step changes between {coarse} and {fine}; --resample {coarse} closes those gaps"
                )
        return index, slots, rows

    def _nearest(self, times: Integers, slots: Integers, distances: Integers, step: Step) -> Integers:
        """The rows to keep: for each slot the nearest stamp, if it is within the tolerance."""
        order = np.lexsort((distances, slots))
        nearest = order[np.diff(slots[order], prepend=slots.min() - 1) > 0]
        kept = nearest[distances[nearest] <= _SLOT_TOLERANCE * step.size]
        moved, dropped = kept[distances[kept] > 0], np.setdiff1d(np.arange(len(times)), kept)
        for sentence, rows in (
            ("Moved stamps just off the {} grid onto it", moved),
            ("Dropped stamps off the {} grid", dropped),
        ):
            if len(rows):
                self.notes.repair(sentence.format(step), len(rows), f"{self._show(times[rows[0]])} in {self.name}")
        return kept

    def check_length(self, times: Integers, count: int, columns: int, step: Step, sparse: bool = True) -> None:
        """`sparse` also refuses a grid that would be nearly all gaps."""
        self.check_outlying(times, count, step)
        if sparse and count > max(limits.ALWAYS_GRIDDED_ROWS, limits.SPARSENESS * len(times)):
            raise IrregularError(
                f"{self._jump(times, count, step)} If the stamps are right, pass a longer step, such as "
                f"--resample {_covering_step(times)}."
            )
        if count > limits.GRID_ROWS:
            raise InputError(
                f"From {self._show(times[0])} to {self._show(times[-1])} at a step of {step}, {self.name} would have "
                f"{count:,} rows, past the limit of {limits.GRID_ROWS:,}. Pass a longer step with --resample."
            )
        limits.check_values(self.name, count * columns)

    def check_outlying(self, times: Integers, count: int, step: Step) -> None:
        """Refuse a few stamps so far from the others that they would double the length of a long grid."""
        if count > max(limits.ALWAYS_GRIDDED_ROWS, 2 * len(times)) and len(gaps := np.diff(times)) > 1:
            jump = int(gaps.argmax())
            apart = gaps[jump] > max(gaps.sum() / 2, limits.SPARSENESS * gaps.min())
            if apart and min(jump + 1, len(gaps) - jump) <= _MOST_OUTLYING_ROWS:
                raise InputError(f"{self._jump(times, count, step)} Correct or remove the stamp that is wrong.")

    def _jump(self, times: Integers, count: int, step: Step) -> str:
        jump = int(np.diff(times).argmax())
        return (
            f"The times of {self.name} jump from {self._show(times[jump])} to {self._show(times[jump + 1])}, so its "
            f"{len(times):,} rows would need a grid of {count:,} at a step of {step}, past the limit for so few."
        )

    def _show(self, time: int | np.integer) -> str:
        return show_time(time, self.zone)


def step_of(index: pd.DatetimeIndex) -> str:
    """The step in the words of --resample."""
    return "business days" if index.freqstr == "B" else re.sub(r"^(?=\D)", "1", index.freqstr)


def to_business_days(table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """Put a daily table on business days if these columns have values from Monday to Friday only."""
    if table.index.freqstr != "D" or not _is_weekdays_only(
        table.index, table[list(columns)].count(axis=1).to_numpy() > 0
    ):
        return table
    weekdays = table[table.index.day_of_week < _SATURDAY]
    return weekdays.set_axis(pd.DatetimeIndex(weekdays.index, freq="B"))


def _is_weekdays_only(index: pd.DatetimeIndex, filled: Flags) -> bool:
    if index.freqstr != "D" or not filled.any():
        return False
    rows = np.flatnonzero(filled)
    days = index.day_of_week.to_numpy()
    weekends = np.count_nonzero(days[rows[0] : rows[-1]] == _SATURDAY)
    return bool(weekends >= _FEWEST_WEEKENDS and len(set(days[rows])) > 3 and days[rows].max() < _SATURDAY)


def _covering_step(times: Integers) -> str:
    """A round step at which most intervals have a reading."""
    gap, span = np.quantile(np.diff(times), 0.75), times[-1] - times[0]
    steps = {"1min": MINUTE, "1h": HOUR, "1D": DAY, "1W": 7 * DAY}
    longest = max(limits.ALWAYS_GRIDDED_ROWS, 2 * len(times))
    fitting = (name for name, size in steps.items() if size >= 0.9 * gap and span / size < longest)
    return next((name for name in fitting if name != "1min" or span < DAY), "1MS")


def _grid_offsets(times: Integers, step: int) -> Integers:
    """How far each time lies from the nearest slot of the grid that most of them are on."""
    phases = times % step
    phase = most_frequent(phases)
    if step >= MINUTE and np.mean(phases == phase) < 0.9:
        phase = most_frequent((phases + MINUTE // 2) // MINUTE * MINUTE % step)
    return (phases - phase + step // 2) % step - step // 2
