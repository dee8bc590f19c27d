"""Changing what had not arrived by an origin moves none of its forecasts and none of its quantiles."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from energynexus.catalogue.names import MODELS
from energynexus.catalogue.recipes import Recipe
from energynexus.data.options import InputOptions
from energynexus.datasets import simulate_grid
from energynexus.evaluation.backtest.conformance import all_quantiles
from energynexus.evaluation.backtest.setup import TEST
from energynexus.execution.engine import Engine
from energynexus.execution.workers import open_workers
from energynexus.workflows.planning.plan import Plan
from energynexus.workflows.planning.request import Request
from tests.conftest import ROOT

GRIDS = {"north": simulate_grid(42, seed=1), "south": simulate_grid(42, seed=2)[100:]}
NOW, DELAY = pd.Timestamp("2023-02-08 17:00", tz="Europe/Berlin"), pd.Timedelta(hours=5)
OPTIONS = InputOptions.from_keywords(
    target="demand_mw", past="wind_mw", future="temperature_c", id_column="zone", issued="issued"
)
# The other networks and steppers read their data through the same code as these.
ALIKE = ("encoder_decoder_lstm", "multivariate_lstm", "ensemble_lstm", "standalone_lstm", "adaptive_nvar")
NAMES = [name for name in MODELS if name not in ALIKE]
REQUEST = Request(8, NAMES, config=ROOT / "models" / "quick.yaml", delay="5h", refit_every="2D", test_from="2023-02-05")


def as_arrived(scrambled):
    """Each stamp's temperature is issued at two midnights and once after the fact."""
    rows = pd.concat(GRIDS, names=["zone"]).reset_index()
    generator, day = np.random.default_rng(0), rows["timestamp"].dt.normalize()
    if scrambled:
        rows.loc[rows["timestamp"] > NOW - DELAY, ["demand_mw", "wind_mw"]] *= 1.3
    issues = pd.concat([rows.assign(issued=day + pd.Timedelta(days=days)) for days in (-1, 0, 6)], ignore_index=True)
    issues["temperature_c"] += generator.normal(size=len(issues)) + 9 * scrambled * (issues["issued"] > NOW)
    return issues


@pytest.fixture(scope="module")
def runs():
    with open_workers(1) as workers:
        plans = [Plan(as_arrived(scrambled), OPTIONS, REQUEST) for scrambled in (False, True)]
        return [list(Engine(workers).run(plan.batches())) for plan in plans]


@pytest.mark.parametrize("name", NAMES)
def test_refits_delays_issues_and_neighbours_reveal_nothing(runs, name):
    for first, second in zip(*runs, strict=True):
        assert not first.failures and len(first.setup.refits) == 3
        earlier = first.setup.table.index[first.setup.origins(TEST)] <= NOW - DELAY
        before, after = (all_quantiles(job.results[name], job.setup) for job in (first, second))
        np.testing.assert_allclose(after[earlier], before[earlier], rtol=1e-6)
        assert not np.allclose(after[~earlier][0], before[~earlier][0], rtol=1e-6)


def test_a_refit_changes_only_the_forecasts_after_it(runs):
    job, model = runs[0][0], Recipe.read(None).build(["periodic_ridge"])
    with open_workers(1) as workers:
        (never,) = Engine(workers).run([[replace(job, models=model, setup=replace(job.setup, refits=()))]])
    same = np.isclose(*(run.results["periodic_ridge"].forecasts[TEST] for run in (job, never)), rtol=1e-9).all((1, 2))
    first_changed = job.setup.table.index[job.setup.origins(TEST)[same.argmin()]] + DELAY
    assert first_changed.isoformat() == "2023-02-06T23:00:00+01:00" and not same[same.argmin() :].any()
