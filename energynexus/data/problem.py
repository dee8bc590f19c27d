"""What is to be forecast, from what, and how far ahead."""

from dataclasses import dataclass, replace
from math import inf

# With `known_for`, a horizon of more steps is a long range. Up to here, every origin's forecast fits in memory.
LONG_RANGE_STEPS = 360


@dataclass(frozen=True)
class Problem:
    """Column roles and horizon. `past` inputs are seen up to the origin, `future` inputs through the horizon.

    To a model, the origin is the last row that has arrived. Where rows arrive `delay` rows late, `horizon` counts
    those too, and users get the steps after them. With `inputs_only`, no target or past input is seen at all.
    `floor` and `capacity` are empty, or have a value a target: None where the user stated nothing. A capacity may
    be the name of a future input.
    `origin_times` are the local times of day ("HH:MM") of the row before step 1, or empty for every row.
    With `tomorrow`, users get only the steps on the next local day. Future inputs are trusted for `known_for`
    rows after the delay, or else throughout. With `keep_zeros`, no reading is taken for a dead or stuck meter.
    """

    targets: tuple[str, ...]
    horizon: int
    past: tuple[str, ...] = ()
    future: tuple[str, ...] = ()
    holidays: str | None = None
    delay: int = 0
    inputs_only: bool = False
    floor: tuple[float | None, ...] = ()
    capacity: tuple[float | str | None, ...] = ()
    origin_times: tuple[str, ...] = ()
    tomorrow: bool = False
    known_for: int | None = None
    keep_zeros: bool = False

    @property
    def columns(self) -> list[str]:
        return [*self.targets, *self.past, *self.future]

    @property
    def known_steps(self) -> int:
        """The first steps, with the delay, whose future inputs may be read."""
        return self.horizon if self.known_for is None else min(self.horizon, self.delay + self.known_for)

    @property
    def long_range(self) -> bool:
        """Whether only a sample of the origins is scored, and intervals and weights stay as validation left them."""
        return self.known_steps < self.horizon and self.horizon - self.delay > LONG_RANGE_STEPS

    @property
    def follows_errors(self) -> bool:
        """Whether the intervals adapt to the errors that arrive between updates."""
        return not (self.inputs_only or self.long_range)

    @property
    def capacity_columns(self) -> dict[int, str]:
        """The column with the available capacity, by the number of each target that has one."""
        return {target: column for target, column in enumerate(self.capacity) if isinstance(column, str)}

    @property
    def of_shares(self) -> "Problem":
        """The same for targets as shares of their capacity. A floor says nothing of a share, unless it is zero."""
        if not (shares := self.capacity_columns):
            return self
        floor = tuple(-inf if floor and n in shares else floor for n, floor in enumerate(self.floor))
        capacity = tuple(1.0 if n in shares else one for n, one in enumerate(self.capacity))
        return replace(self, floor=floor, capacity=capacity)

    @property
    def weather(self) -> tuple[str, ...]:
        """The future inputs that `known_for` limits. A capacity is known throughout."""
        return tuple(column for column in self.future if column not in self.capacity)

    def origins_a_day(self, rows_a_day: int) -> int:
        return len(self.origin_times) or rows_a_day
