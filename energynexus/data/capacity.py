"""Available capacity that a column gives for each row. Models learn such a target as a share of it."""

import numpy as np
import pandas as pd

from energynexus.arrays import Floats, Integers
from energynexus.data.problem import Problem
from energynexus.data.series import SeriesData, values_of
from energynexus.errors import InputError


def available(table: pd.DataFrame, problem: Problem) -> Floats:
    """(rows, targets): the capacity, which holds through a gap, or 1 for a target without such a column."""
    found = np.ones((len(table), len(problem.targets)))
    for target, column in problem.capacity_columns.items():
        found[:, target] = table[column].ffill().bfill().clip(lower=0)
    return found


def available_ahead(series: SeriesData, problem: Problem, origins: Integers) -> Floats:
    """(origins, horizon, targets): the same for the rows to forecast, as it was known at each origin."""
    rows = np.minimum(origins[:, None] + np.arange(1, problem.horizon + 1), len(series) - 1)
    found = available(series.table, problem)[rows]
    if series.issues:
        issued = series.inputs_ahead(problem, origins).clip(min=0)
        for target, column in problem.capacity_columns.items():
            if column in series.issues.columns:
                own = issued[..., problem.future.index(column)]
                found[..., target] = np.where(np.isnan(own), found[:, :1, target], own)
    return found


def as_shares(table: pd.DataFrame, problem: Problem) -> Floats:
    """(rows, columns) as models see them. Where nothing is available, the share is unknown.

    The capacity itself becomes 1, so that no model learns a second effect of it. The result may be a view of the table.
    """
    if not problem.capacity_columns and list(table.columns) == problem.columns:
        return table.to_numpy(dtype=float)
    values = values_of(table, problem.columns)
    if problem.capacity_columns:
        capacity = available(table, problem)
        values[:, : len(problem.targets)] /= np.where(capacity > 0, capacity, np.nan)
        values[:, [problem.columns.index(column) for column in problem.capacity_columns.values()]] = 1
    return values


def require_capacity(column: pd.Series) -> None:
    if len(negative := column[column < 0]):
        raise InputError(
            f'The capacity "{column.name}" is {negative.iloc[0]:g} at {negative.index[0].isoformat()}, and cannot be '
            "negative. Write 0 for an outage, or leave the cell empty to keep the value before it."
        )
