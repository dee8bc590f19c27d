"""Neighbours: the other series of a fleet that are most correlated with each series."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from energynexus.data.cleaning import Cleaner
from energynexus.data.windows import Examples, Windows

WEAKEST_CORRELATION = 0.1
# In a larger fleet, reading each series' neighbours would take longer than the training.
MOST_SERIES, LATEST_ROWS = 200, 20_000


def rank_neighbours(signals: pd.DataFrame, weakest: float, strongest: float = np.inf) -> list[list[int]]:
    """For each column, the numbers of the others whose correlation with it lies between the limits, highest first.

    `signals` has a column of mean zero for each series, and may have gaps. Trees give it the weather, and networks the
    target's residuals.
    """
    values = np.nan_to_num(signals.to_numpy())
    values = values / np.maximum(np.linalg.norm(values, axis=0), 1e-12)
    correlations = values.T @ values
    np.fill_diagonal(correlations, 0)
    return [[int(other) for other in np.argsort(-row) if weakest < row[other] < strongest] for row in correlations]


@dataclass(frozen=True)
class Neighbours:
    """The names of the series that are `closest` to each, the closest first."""

    closest: dict[str, list[str]]

    @classmethod
    def by_residuals(cls, fleet: list[Examples], most: int) -> "Neighbours":
        """For each series, at most so many whose first target's residuals are correlated with its own."""
        if not most or not 1 < len(fleet) <= MOST_SERIES:
            return cls({})
        signals = pd.concat([_residuals(examples) for examples in fleet], axis=1, sort=True).tail(LATEST_ROWS)
        names, ranked = [examples.series.name for examples in fleet], rank_neighbours(signals, WEAKEST_CORRELATION)
        return cls(
            {name: [names[other] for other in others[:most]] for name, others in zip(names, ranked, strict=True)}
        )

    def of(self, windows: Windows, cleaners: Mapping[str, Cleaner]) -> list[Windows | None]:
        """Their windows: as many for every series, with None for each that it lacks or that is not at hand."""
        found = [windows.neighbour(name, cleaners[name]) for name in self.closest.get(windows.series.name, [])]
        return found + [None] * (max(map(len, self.closest.values()), default=0) - len(found))


def _residuals(examples: Examples) -> pd.Series:
    """The first target's change in a day, less the mean change at that time of the week."""
    values = pd.Series(examples.rows(gaps=True)[:, 0], examples.series.table.index).tail(LATEST_ROWS)
    change = values.diff(examples.seasons.shortest)
    return change - change.groupby(np.arange(len(change)) % examples.seasons.week).transform("mean")
