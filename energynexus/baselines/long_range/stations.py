"""Many stations' columns of one quantity as a single column: the mean of those that explain the targets best."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from energynexus.baselines.long_range.regression import RowRegression
from energynexus.data.issues import Issues
from energynexus.data.series import SeriesData
from energynexus.data.windows import Examples

# So many inputs that correlate this closely, with deviations within this ratio, are stations. Fewer may be different
# quantities, such as temperature and dew point, and a model can weigh them itself.
FEWEST_STATIONS, LEAST_CORRELATION, LARGEST_RATIO = 5, 0.85, 1.5
# Stations are compared on every so many rows of a long series. It shares no factor with a day or a week.
EVERY, MANY_ROWS = 11, 20_000


def station_groups(series: SeriesData, inputs: Sequence[str]) -> list[list[str]]:
    """Split the inputs into groups of stations and groups of one."""
    table, issued = series.table[list(inputs)], np.isin(inputs, series.issues.columns if series.issues else [])
    size = table.std().to_numpy()
    alike = (table.corr().to_numpy() >= LEAST_CORRELATION) & (size < LARGEST_RATIO * size[:, None])
    alike &= alike.T & (issued == issued[:, None])
    groups = [[name] for name in inputs]
    while (counts := alike.sum(axis=1)).max() >= FEWEST_STATIONS:
        members = alike[counts.argmax()].copy()
        group = list(table.columns[members])
        groups = [other for other in groups if other[0] not in group] + [group]
        alike[members], alike[:, members] = False, False
    return groups


@dataclass(frozen=True)
class Stations:
    """For each merged input, named after the first of its group: the `chosen` columns and their means in training."""

    chosen: dict[str, dict[str, float]]

    @classmethod
    def choose(cls, groups: list[list[str]], validation: Examples, training_rows: int) -> "Stations":
        """Rank a group's stations by a regression's error on validation, and average as many of the best as help."""
        problem = validation.problem
        table = pd.DataFrame(validation.rows(gaps=True), columns=problem.columns)
        means, targets = table[:training_rows].mean(), validation.outcomes()
        stations = cls({group[0]: means[group].to_dict() for group in groups})
        every = EVERY if training_rows > MANY_ROWS else 1

        def with_only(name: str, columns: list[str]) -> "Stations":
            return cls(stations.chosen | {name: means[columns].to_dict()})

        def error(candidate: "Stations") -> float:
            inputs, calendar = candidate.merged(table), validation.calendar
            fit = RowRegression.learn(targets[:training_rows], inputs[:training_rows], calendar, every)
            misses = fit.residuals(targets, inputs.to_numpy(), calendar, np.arange(training_rows, len(table)))
            misses = pd.DataFrame(misses - np.nanmedian(misses, axis=0))  # Growth is no station's fault.
            return float(np.nan_to_num(np.log(misses.abs().mean() + 1e-12).sum(skipna=False), nan=np.inf))

        for group in (group for group in groups if len(group) > 1):
            ranked = sorted(group, key=lambda column: error(with_only(group[0], [column])))
            stations = min((with_only(group[0], ranked[: count + 1]) for count in range(len(group))), key=error)
        return stations

    def merged(self, table: pd.DataFrame) -> pd.DataFrame:
        """The merged inputs that the table has. Departures are averaged, so a gap in one station causes no jump."""
        columns = {}
        for name, means in self.chosen.items():
            if name in table:
                usual = pd.Series(means)
                columns[name] = (table[usual.index] - usual).mean(axis=1) + usual.mean()
        return pd.DataFrame(columns)

    def merged_issues(self, issues: Issues | None) -> Issues | None:
        if issues is None or (merged := self.merged(issues.values)).columns.empty:
            return None
        return Issues(merged, issues.issued)
