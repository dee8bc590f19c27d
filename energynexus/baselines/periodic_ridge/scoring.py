"""Scoring a design on held-out rows, for each half-life and pair of penalties of a grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from energynexus.arrays import Floats
from energynexus.baselines.periodic_ridge.design import Design, DesignMatrix, decay
from energynexus.baselines.readout.slot_ridge import SlotMoments
from energynexus.data.windows import Examples

# The share of the error that forgetting must save. More keeps old examples for longer.
FORGETTING_MARGIN = 0.005
# On a few days, a weak penalty can win by chance and then fail badly. So the error of the weakest is inflated by a
# share of (this / the days scored)². More is safer on short data, and slower to trust a clean series.
INFLATION_DAYS = 6.0
# Origins an hour apart say nearly the same. More times of day choose settings more surely, and take longer.
SAMPLED_SLOTS, FEWEST_DAYS_TO_SAMPLE = 4, 10
# A series of decades gets fewer times of day, since the features of all sampled origins are held at once.
MOST_SAMPLED = 20_000


@dataclass(frozen=True)
class Grid:
    """The half-lives, in rows, and the rising penalties to choose from."""

    half_lives: Sequence[float]
    pooled: Sequence[float]
    slot: Sequence[float]

    @property
    def coarse(self) -> "Grid":
        """A part of the grid that is enough to compare designs."""
        return Grid(self.half_lives[:1], self.pooled, self.slot[1::3] or self.slot)


@dataclass(frozen=True)
class GridResult:
    """The best settings of a grid, and their summed absolute `errors` (designs,)."""

    half_life: float
    penalties: tuple[float, float]
    errors: Floats


class HoldoutScorer:
    """Scores one set of weights for all of the `designs`, on the validation rows and on as many rows before them.

    Each of the two stretches is forecast from a fit on all that precedes it. Validation alone is often one season,
    and would choose what suits that season. `floors` and `units` have a value a design.
    """

    def __init__(
        self, designs: Sequence[Design], train: Examples, validation: Examples, floors: Floats, units: Floats
    ) -> None:
        self.designs, self._floors, self._units = designs, floors, units
        cut = len(train) - min(len(validation), len(train) // 3)
        # The first stretch's last origins have outcomes in the second, so they count only in the fit on both.
        apart = max(cut - train.problem.horizon + 1, cut // 2, 1)
        parts = [train.select(part) for part in (slice(apart), slice(apart, cut), slice(cut, None))]
        long_enough = min(len(train) / FEWEST_DAYS_TO_SAMPLE, len(validation)) >= train.seasons.day
        sampled = int(np.clip(MOST_SAMPLED * train.seasons.day // len(train), 1, SAMPLED_SLOTS))
        self._every = designs[0].sample(train, max(1, long_enough * train.calendar.slots // sampled))[1]
        self._n_slots = -(-train.calendar.slots // self._every)
        self._early, self._between, self._late = ([self._matrix(one, part) for one in designs] for part in parts)
        self._validation = [self._matrix(design, validation) for design in designs]
        self._ends = (int(train.origins[apart - 1]), int(train.origins[-1]))
        # Features of the time of year are left out of the early fit, unless it has a whole year too.
        early_year = train.calendar.covers_the_year(parts[0].origins)
        self._unlearned = None if early_year else designs[0].whole_year_columns(train)
        self._inflation = min(INFLATION_DAYS * train.seasons.day / (len(parts[2]) + len(validation)), 0.5) ** 2
        self._tried: dict[tuple[float, float], Floats] = {}
        self._sums: dict[float, tuple[SlotMoments, SlotMoments]] = {}

    def best(self, grid: Grid) -> GridResult:
        """Choose the half-life on the coarse grid, then the penalties. Every call needs the same `grid.pooled`."""
        half_life = grid.half_lives[0]
        if len(grid.half_lives) > 1:
            results = [self._penalties(each, grid.coarse) for each in grid.half_lives]
            half_life = grid.half_lives[
                first_within_margin([self.loss(result.errors) for result in results], FORGETTING_MARGIN)
            ]
        return self._penalties(half_life, grid)

    def loss(self, errors: Floats) -> Floats:
        return errors @ (1 / self._units)

    def _penalties(self, half_life: float, grid: Grid) -> GridResult:
        if untried := [penalty for penalty in grid.slot if (half_life, penalty) not in self._tried]:
            found = self._errors(half_life, grid.pooled, untried).swapaxes(0, 1)
            self._tried |= {(half_life, penalty): errors for penalty, errors in zip(untried, found, strict=True)}
        errors = np.stack([self._tried[half_life, penalty] for penalty in grid.slot], axis=1)
        weakness = np.add.outer(*(np.linspace(1, 0, len(each)) ** 2 for each in (grid.pooled, grid.slot)))
        losses = self.loss(errors) * (1 + self._inflation * weakness)
        pooled, slot = divmod(int(np.argmin(losses)), len(grid.slot))
        return GridResult(half_life, (grid.pooled[pooled], grid.slot[slot]), errors[pooled, slot])

    def _errors(self, half_life: float, pooled: Sequence[float], slot: Sequence[float]) -> Floats:
        """(pooled, slot, designs)"""
        errors = np.zeros((len(pooled) * len(slot), len(self.designs)))
        for moments, stretch in zip(self._moments(half_life), (self._late, self._validation), strict=True):
            # The sample has a share of the slots, so the pooled fit gets that share of its penalty.
            fits = moments.solve_grid([penalty / self._every for penalty in pooled], slot)
            for number, matrix in enumerate(stretch):
                errors[:, number] += [matrix.error(fit, self._floors[number]) if matrix else 0 for fit in fits]
        return errors.reshape(len(pooled), len(slot), -1)

    def _moments(self, half_life: float) -> tuple[SlotMoments, SlotMoments]:
        """The sums of the early examples, and of all training examples."""

        def total(matrices: list[DesignMatrix | None], now: int) -> list[SlotMoments]:
            return [matrix.moments(self._n_slots, now, half_life) for matrix in matrices if matrix]

        if half_life not in self._sums:
            early = reduce(add, total(self._early, self._ends[0]))
            decayed = early * float(decay(self._ends[1] - self._ends[0], half_life))
            whole = reduce(add, total(self._between + self._late, self._ends[1]), decayed)
            self._sums[half_life] = (early if self._unlearned is None else early.without(self._unlearned), whole)
        return self._sums[half_life]

    def _matrix(self, design: Design, examples: Examples) -> DesignMatrix | None:
        sample, _ = design.sample(examples, self._every)
        if not len(sample):
            return None
        matrix = design.matrix(sample)
        return replace(matrix, slots=matrix.slots // self._every)


def first_within_margin(losses: Sequence[float | Floats], margin: float) -> int:
    """The number of the first candidate that no other beats by that share of its loss."""
    return int(np.argmax(np.array(losses) * (1 - margin) <= np.array(losses).min()))
