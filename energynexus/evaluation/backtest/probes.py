"""Damaged copies of the inputs, which show what a model leans on and how it copes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from energynexus.arrays import Integers
from energynexus.data.calendar import Seasons
from energynexus.data.problem import Problem

MOST_ORIGINS = 200
MOST_COLUMNS = 30
UNDAMAGED = "undamaged"


@dataclass(frozen=True)
class Probe:
    """`shuffled` swaps one column's days around. `noise` adds Gaussian noise of `amount` deviations to every
    column, and `missing` removes that share of all values.
    """

    kind: Literal["shuffled", "noise", "missing"]
    amount: float = 0.0
    column: str = ""

    @property
    def name(self) -> str:
        return f"{self.kind}:{self.column or self.amount}"

    def apply(self, table: pd.DataFrame) -> pd.DataFrame:
        """Every model is given the same damage."""
        generator = np.random.default_rng(0)
        if self.kind == "noise":
            return table + self.amount * table.std().to_numpy() * generator.standard_normal(table.shape)
        if self.kind == "missing":
            return table.mask(generator.random(table.shape) < self.amount)
        # Whole days move, so each value keeps its time of day and only its information is lost.
        season, values = Seasons.of(table.index).shortest, table[self.column].to_numpy(copy=True)
        days = values[len(values) % season :].reshape(-1, season)
        days[:] = generator.permutation(days)
        damaged = table.copy()
        damaged[self.column] = values
        return damaged


ROBUSTNESS_PROBES = (
    *(Probe("noise", amount) for amount in (0.05, 0.1, 0.2)),
    *(Probe("missing", amount) for amount in (0.05, 0.2, 0.5)),
)


def importance_probes(problem: Problem) -> tuple[Probe, ...]:
    return tuple(Probe("shuffled", column=column) for column in problem.columns[:MOST_COLUMNS])


def probed_places(count: int) -> Integers:
    """Which of that many test origins the probes use. The sample is the same for every model."""
    return np.sort(np.random.default_rng(0).permutation(count)[:MOST_ORIGINS])
