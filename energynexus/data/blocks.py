"""The windows of many series at once, so that one call of a feature step or a model serves them all."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from itertools import pairwise
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from energynexus.arrays import Floats, Integers, take_rows
from energynexus.data.calendar import Calendar
from energynexus.data.windows import Windows

Item = TypeVar("Item")
_RANGES = ("low", "typical", "high")


class WindowBlock(Windows):
    """The origins of one series after those of another. The `members` have the same calendar.

    They are in shares, as a model gets them. Their tables are stacked in one array, so `lagged`, `observed` and `known`
    read all series in one step. The arrays of the `cleaner` are (origins, 1, columns). A block has no `series`: what
    needs one goes through `by_series`.
    """

    def __init__(self, members: Sequence[Windows]) -> None:
        first, self.members = members[0], members
        self.problem, self.calendar, self.seasons = first.problem, first.calendar, first.seasons
        self.in_shares, self._clock, self._jump = True, None, 0
        self._trusted = np.concatenate([one._trusted for one in members])
        gapless = all(one._filled is one._trusted for one in members)
        self._filled = self._trusted if gapless else np.concatenate([one._filled for one in members])
        self._remembered = {}
        self.origins = np.concatenate([one.origins for one in members])
        self._member = np.repeat(np.arange(len(members)), [len(one) for one in members])
        ranges: dict[str, Any] = {name: np.array([getattr(one.cleaner, name) for one in members]) for name in _RANGES}
        self.cleaner = replace(first.cleaner, **{name: own[self._member, None] for name, own in ranges.items()})

    def select(self, chosen: slice | np.ndarray) -> Self:
        block = copy(self)
        block.origins, block._member = self.origins[chosen], self._member[chosen]
        block.cleaner = replace(self.cleaner, **{name: getattr(self.cleaner, name)[chosen] for name in _RANGES})
        return block

    def by_series(self, compute: Callable[[Windows], np.ndarray]) -> np.ndarray:
        return np.concatenate([one.by_series(compute) for one in self._each_series()])

    def mapped(self, other: Callable[[Windows], Windows]) -> Windows:
        return WindowBlock([other(one) for one in self._each_series()])

    @property
    def revised(self) -> bool:
        return any(one.revised for one in self.members)

    def known(self, offsets: ArrayLike, steps: Integers | None = None) -> Floats:
        problem, offsets = self.problem, np.asarray(offsets, dtype=int)
        assert steps is None
        if self.revised:
            return self.by_series(lambda one: one.known(offsets))
        offsets = offsets if problem.inputs_only else np.minimum(offsets, problem.horizon)
        rows = np.clip(np.add.outer(self.origins, offsets), 0, self._rows - 1)
        return take_rows(self._filled[:, len(problem.targets) + len(problem.past) :], self._places(rows))

    def lowest(self, length: int) -> Floats:
        return self.by_series(lambda one: one.lowest(length))

    def usual(self, lags: ArrayLike, target: int) -> Floats:
        return self.by_series(lambda one: one.usual(lags, target))

    def typical(self, lags: ArrayLike, target: int) -> Floats:
        return self.by_series(lambda one: one.typical(lags, target))

    @property
    def _rows(self) -> int:
        return len(self._filled) // len(self.members)

    def _places(self, rows: Integers) -> Integers:
        return rows + (self._rows * self._member).reshape(-1, *[1] * (rows.ndim - 1))

    def _each_series(self) -> Iterator[Windows]:
        for start, stop in pairwise(np.flatnonzero(np.diff(self._member, prepend=-1, append=-1))):
            one = self.members[self._member[start]].at(self.origins[start:stop])
            one.in_shares, one.calendar, one._clock, one._jump = True, self.calendar, self._clock, self._jump
            yield one


def in_blocks(fleet: Sequence[Windows], size: int) -> Iterator[tuple[Windows, list[tuple[int, Windows]]]]:
    """All origins of a fleet in blocks of at most `size`, each with its members and their places in the fleet."""
    alike: dict[Calendar, list[tuple[int, Windows]]] = defaultdict(list)
    for number, windows in enumerate(fleet):
        alike[windows.calendar] += [(number, batch) for batch in windows.batches(size)]
    for batches in alike.values():
        for group in grouped(batches, lambda batch: len(batch[1]), size):
            yield WindowBlock([one for _, one in group]) if len(group) > 1 else group[0][1].shares, group


def grouped(items: Iterable[Item], size_of: Callable[[Item], float], most: float) -> Iterator[list[Item]]:
    """Consecutive items whose sizes add up to at most so much. A larger item is a group of its own."""
    group, total = list[Item](), 0.0
    for item in items:
        if (total := total + (size := size_of(item))) > most and group:
            yield group
            group, total = [], size
        group.append(item)
    if group:
        yield group
