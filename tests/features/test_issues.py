"""What the trees read of a weather forecast's issues."""

import numpy as np
import pandas as pd

from energynexus.baselines.boosted_trees.forecaster import BoostedTrees
from energynexus.data.cleaning import Cleaner
from energynexus.data.issues import Issues
from energynexus.data.problem import Problem
from energynexus.data.series import SeriesData
from energynexus.data.windows import Windows

INDEX = pd.date_range("2023-01-02", periods=24 * 80, freq="h")
# An issue every 12 hours, for the next 36.
ISSUED = np.repeat(np.arange(0, len(INDEX) - 36, 12), 36)
ROWS = ISSUED + np.tile(np.arange(1, 37), len(ISSUED) // 36)


def issues(values):
    return Issues(pd.DataFrame({"wind": values}, INDEX[ROWS]), INDEX[ISSUED])


def test_the_issue_before_and_the_lead_are_those_known_at_the_origin():
    numbered, now, rows = issues(ISSUED), np.array([29]), np.array([30, 48, 49, 61])
    np.testing.assert_array_equal(numbered.previous().as_of(INDEX, now, rows)[:, 0], [12, 12, 24, np.nan])
    np.testing.assert_allclose(24 * numbered.leads().as_of(INDEX, now, rows)[:, 0], [6, 24, 25, np.nan])
    np.testing.assert_array_equal(np.flatnonzero(numbered.arrivals(INDEX[:40])), [0, 12, 24, 36])


def test_trees_average_out_the_errors_of_two_issues():
    generator = np.random.default_rng(0)
    power = np.interp(np.arange(len(INDEX)), np.arange(0, len(INDEX), 6), generator.normal(size=len(INDEX) // 6))
    errors = np.repeat(generator.normal(0, 0.5, len(ROWS) // 6), 6)
    series = SeriesData(pd.DataFrame({"power": power}, INDEX)).with_issues(issues(power[ROWS] + errors))
    problem, origins = Problem(("power",), 12, future=("wind",), inputs_only=True), np.arange(1440, 1860, 12)
    model = BoostedTrees(trees=80, leaves=8, max_rows=6000).fit(series.until(1440), problem, 1200)
    missed = model.predict(series, origins)[..., 0] - power[origins[:, None] + np.arange(1, 13)]
    assert np.sqrt(np.mean(missed**2)) < 0.42  # The latest issue alone is off by 0.5.


def test_a_network_learns_nothing_from_steps_that_no_issue_covered():
    series = SeriesData(pd.DataFrame({"power": np.arange(len(INDEX))}, INDEX)).with_issues(issues(ISSUED))
    problem = Problem(("power",), 36, future=("wind",))
    windows = Windows(series, [24, 29], problem, Cleaner.learn(series.values(problem.columns)))
    expected = [np.arange(25, 61), [*range(30, 61), *[np.nan] * 5]]
    np.testing.assert_array_equal(windows.learnable_outcomes()[..., 0], expected)
