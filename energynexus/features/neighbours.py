"""Neighbours: the other series of a fleet that are most correlated with each series."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from energynexus.arrays import Flags
from energynexus.data.cleaning import Cleaner
from energynexus.data.windows import Examples, Windows

WEAKEST_CORRELATION = 0.1
LATEST_ROWS = 20_000


def rank_neighbours(
    fleet: list[Examples], signal: Callable[[Examples], pd.Series], most: int, weakest: float, strongest: float = np.inf
) -> list[list[Examples]]:
    """For each series, at most so many of its block whose `signal` is most correlated with its own, highest first.

    The correlation must lie between the limits. Trees go by the weather, and networks by the target's residuals.
    """
    found = []
    for block in (list(same) for _, same in groupby(fleet, lambda examples: examples.series.block)):
        signals = pd.concat(map(signal, block), axis=1, sort=True).tail(LATEST_ROWS)
        values = np.nan_to_num((signals - signals.mean()).to_numpy())
        values = values / np.maximum(np.linalg.norm(values, axis=0), 1e-12)
        correlations = values.T @ values
        np.fill_diagonal(correlations, 0)
        for row in correlations:
            order = np.argsort(-row)
            found.append([block[other] for other in order[(weakest < row[order]) & (row[order] < strongest)][:most]])
    return found


class Neighbour(NamedTuple):
    """One neighbour of each origin's series. Where none is `present` (origins,), the `windows` are its own."""

    windows: Windows
    present: Flags


@dataclass(frozen=True)
class Neighbours:
    """The names of the series that are `closest` to each, the closest first."""

    closest: dict[str, list[str]]

    @classmethod
    def by_residuals(cls, fleet: list[Examples], most: int) -> "Neighbours":
        """For each series, at most so many whose first target's residuals are correlated with its own."""
        if not most or len(fleet) == 1:
            return cls({})
        ranked = zip(fleet, rank_neighbours(fleet, _residuals, most, WEAKEST_CORRELATION), strict=True)
        return cls({own.series.name: [other.series.name for other in others] for own, others in ranked})

    def of(self, windows: Windows, cleaners: Mapping[str, Cleaner]) -> list[Neighbour]:
        """The closest, the second closest and so on: as many for every series."""
        return [self._at_rank(rank, windows, cleaners) for rank in range(self.most)]

    @cached_property
    def most(self) -> int:
        return max(map(len, self.closest.values()), default=0)

    def _at_rank(self, rank: int, windows: Windows, cleaners: Mapping[str, Cleaner]) -> Neighbour:
        present: list[bool] = []

        def other_or_own(own: Windows) -> Windows:
            names = self.closest.get(own.series.name, [])
            other = own.neighbour(names[rank], cleaners[names[rank]]) if rank < len(names) else None
            present.extend([other is not None] * len(own))
            return own if other is None else other

        return Neighbour(windows.mapped(other_or_own), np.array(present, dtype=bool))


def _residuals(examples: Examples) -> pd.Series:
    """The first target's change in a day, less the mean change at that time of the week."""
    values = pd.Series(examples.rows(gaps=True)[:, 0], examples.series.table.index).tail(LATEST_ROWS)
    change = values.diff(examples.seasons.shortest)
    return change - change.groupby(np.arange(len(change)) % examples.seasons.week).transform("mean")
