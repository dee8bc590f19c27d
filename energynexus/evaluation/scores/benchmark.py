"""Forecasts that came with the data, such as the operator's own."""

import numpy as np
import pandas as pd

from energynexus.data.problem import Problem
from energynexus.errors import InputError
from energynexus.evaluation.scores.metrics import observed_mean

PREFIX = "benchmark:"


def benchmark_target(table: pd.DataFrame, column: str, problem: Problem) -> int:
    """The number of the target that a forecast column is nearest to, relative to that target's own variation."""
    targets = table[list(problem.targets)].to_numpy()
    distance = observed_mean(np.abs(targets - table[[column]].to_numpy()), axis=0) / np.nanstd(targets, axis=0)
    if np.isnan(distance).all():
        raise InputError(f'The benchmark "{column}" has no value at any time when a target has one.')
    return int(np.nanargmin(distance))
