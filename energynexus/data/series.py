"""One series' table, and all else that a model may know about it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Floats, Integers
from energynexus.data.calendar import extend_index
from energynexus.data.climate import Climate
from energynexus.data.holidays import Holidays
from energynexus.data.issues import Issues
from energynexus.data.problem import Problem


def values_of(table: pd.DataFrame, columns: Sequence[str]) -> Floats:
    """(rows, columns) as floats. Selecting columns in pandas first would take thirty times as long on a short table."""
    if (values := table.to_numpy()).dtype != float:
        return table[list(columns)].to_numpy(dtype=float, copy=True)
    return values[:, [table.columns.get_loc(column) for column in columns]]


def rows_with_any(table: pd.DataFrame, columns: Sequence[str]) -> Flags:
    """(rows,): where some of the columns has a value."""
    return np.asarray(np.isfinite(values_of(table, columns)).any(axis=1))


@dataclass(frozen=True)
class SeriesData:
    """`facts` are its static columns, and `neighbours` the other series of its fleet by name.

    `holidays` take the place of the problem's. With `issues`, each row of the table's future inputs holds what had
    been issued by that row's own time. `earlier` has the future inputs from before the table. With a `climate`,
    its normals stand in for the future inputs beyond the problem's `known_steps`. A large fleet is worked on in
    numbered `block`s, and a model chooses a series' neighbours from its own.
    """

    table: pd.DataFrame
    name: str = ""
    holidays: Holidays | None = None
    facts: Mapping[str, str | float] = field(default_factory=dict)
    issues: Issues | None = None
    neighbours: Mapping[str, "SeriesData"] = field(default_factory=dict, repr=False)
    earlier: pd.DataFrame | None = field(default=None, repr=False)
    climate: Climate | None = field(default=None, repr=False)
    block: int | None = None

    @classmethod
    def of(cls, data: "pd.DataFrame | SeriesData", name: str = "") -> "SeriesData":
        return data if isinstance(data, SeriesData) else cls(data, name)

    def __len__(self) -> int:
        return len(self.table)

    def values(self, columns: Sequence[str]) -> Floats:
        """(rows, columns)"""
        return values_of(self.table, columns)

    def with_table(self, table: pd.DataFrame) -> "SeriesData":
        return replace(self, table=table)

    def with_values(self, columns: Sequence[str], values: Floats) -> "SeriesData":
        """A copy in which some columns have other `values` (rows, columns)."""
        table, cells = self.table, self.table.to_numpy(copy=True)
        if cells.dtype != float:
            return self.with_table(table.assign(**dict(zip(columns, values.T, strict=True))))
        cells[:, [table.columns.get_loc(column) for column in columns]] = values
        return self.with_table(pd.DataFrame(cells, table.index, table.columns, copy=False))

    def trimmed_to(self, table: pd.DataFrame, problem: Problem) -> "SeriesData":
        """A stretch of the table. The future inputs before it are kept where they can stand in for unknown ones."""
        if problem.known_steps == problem.horizon or table.index[0] == self.table.index[0]:
            return replace(self, table=table, earlier=None)
        return replace(
            self, table=table, earlier=self.table.loc[self.table.index < table.index[0], list(problem.future)]
        )

    def until(self, end: int) -> "SeriesData":
        """The rows before a position."""
        return self if end >= len(self) else self.with_table(self.table.iloc[:end])

    def rows_to_last_target(self, problem: Problem) -> int:
        """The number of rows up to and including the last that has a target."""
        observed = np.flatnonzero(rows_with_any(self.table, problem.targets))
        return int(observed[-1]) + 1 if len(observed) else 0

    def inputs_ahead(self, problem: Problem, origins: Integers) -> Floats:
        """(origins, horizon, future inputs): as they were known at each origin, and NaN where they were not."""
        rows = origins[:, None] + np.arange(1, problem.horizon + 1)
        beyond = np.full((problem.horizon, len(problem.future)), np.nan)
        values = np.concatenate([self.values(problem.future), beyond])[rows]
        if self.issues:
            index, columns = extend_index(self.table.index, problem.horizon), self.issues.columns
            issued = self.issues.as_of(index, origins[:, None] + problem.delay, rows)
            values[..., [problem.future.index(column) for column in columns]] = issued
        values[:, problem.known_steps :, np.isin(problem.future, problem.weather)] = np.nan
        return values

    def lacks_inputs(self, problem: Problem, origins: Integers) -> Flags:
        """(origins, horizon): the steps without their future inputs. Those beyond the known ones need the last."""
        lacking, known = np.isnan(self.inputs_ahead(problem, origins)).sum(axis=2) > 0, problem.known_steps
        lacking[:, known:] = lacking[:, known - 1, None] if known else False
        return lacking

    def with_issues(self, issues: Issues | None) -> "SeriesData":
        if issues is None:
            return self
        table, rows = self.table.copy(), np.arange(len(self.table))
        table[issues.columns] = issues.as_of(table.index, rows, rows)
        return replace(self, table=table, issues=issues)
