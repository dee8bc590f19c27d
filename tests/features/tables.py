"""Small tables whose features can be worked out by hand."""

import numpy as np
import pandas as pd

from energynexus.data.cleaning import Cleaner
from energynexus.data.problem import Problem
from energynexus.data.series import SeriesData
from energynexus.data.windows import Examples

HOURS = np.arange(24 * 42)
WAVE = np.sin(2 * np.pi * HOURS / 24)
# A daily wave on a level that rises by one a day.
RISING = 100 + 10 * WAVE + HOURS / 24
AHEAD = np.arange(1, 7)
ORIGINS = np.array([800, 905])


def examples(columns, origins=ORIGINS, step="h", name="", facts=None, **problem):
    """The first column is the target unless `targets` says otherwise. The table starts on Monday, 4 September 2023."""
    table = pd.DataFrame(columns)
    table.index = pd.date_range("2023-09-04", periods=len(table), freq=step)
    problem = Problem(**{"targets": tuple(table)[:1], "horizon": len(AHEAD)} | problem)
    cleaner = Cleaner.learn(table[problem.columns].to_numpy(dtype=float))
    return Examples(SeriesData(table, name, facts=facts or {}), origins, problem, cleaner)


def noise(seed, rows=None):
    return np.random.default_rng(seed).uniform(-(3**0.5), 3**0.5, rows or len(HOURS))
