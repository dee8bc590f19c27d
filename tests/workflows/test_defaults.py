"""The members that a combination has by default."""

import pandas as pd
import pytest

from energynexus.catalogue.names import DEFAULT_MODELS, default_members
from energynexus.contracts.blend import leaves
from energynexus.contracts.forecaster import Scope
from energynexus.data.calendar import Seasons
from energynexus.data.options import InputOptions
from energynexus.data.problem import Problem
from energynexus.datasets import simulate_grid
from energynexus.workflows.planning.plan import Plan
from energynexus.workflows.planning.request import Request

GRID = simulate_grid(90, forecasts=True)
WEATHER = {"future": "temperature_forecast_c"}


def plan(table, models=None, config=None, **options):
    return Plan(table, InputOptions.from_keywords(target="demand_mw", **options), Request(models=models, config=config))


@pytest.mark.parametrize("models", [None, "combination"])
def test_on_a_long_series_one_member_is_a_network_without_the_ridge(models):
    found = plan(GRID, models)
    assert "standalone_lstm" not in found.models and found.suited["combination"].members["standalone_lstm"].shared
    assert "standalone_lstm" not in plan(GRID[: 24 * 40], models, **WEATHER).suited["combination"].members


def test_at_long_range_the_combination_has_one_network_and_only_models_that_can_run():
    scope = Scope(Problem(("y",), 744, future=("x",), known_for=48), 1, 20_000, Seasons.of(GRID.index))
    members, _ = default_members([name for name in DEFAULT_MODELS if name != "boosted_trees"], scope, alone=True)
    assert members == ["seasonal_naive", "ridge_mvar", "periodic_ridge", "attention_lstm"]


def test_members_that_the_user_names_are_the_only_ones():
    named = ["periodic_ridge", "attention_lstm"]
    by_recipe = plan(GRID, config={"models": {"combination": {"members": named}}}, **WEATHER)
    for found in (by_recipe, plan(GRID, [*named, "combination"], **WEATHER)):
        assert list(found.suited["combination"].members) == named


@pytest.mark.parametrize("days", [40, 90])
def test_a_fleets_combination_has_the_ensemble_only_where_that_is_trained_anyway(days):
    fleet = pd.concat(dict.fromkeys("ab", GRID[: 24 * days]), names=["zone"]).reset_index()
    alone, compared = (plan(fleet, models, id_column="zone") for models in ("combination", None))
    members, all_members = (set(found.models["combination"].members) for found in (alone, compared))
    assert all_members - members == {"ensemble_lstm"}
    assert any("ensemble_lstm" in note for note in alone.notes)


def test_no_series_of_a_large_fleet_gets_a_ridge_unless_the_recipe_asks(monkeypatch):
    monkeypatch.setattr("energynexus.contracts.forecaster.LARGE_FLEET", 3)

    def own_models(zones, config=None):
        fleet = pd.concat(dict.fromkeys(zones, GRID), names=["zone"]).reset_index()
        combination = plan(fleet, "combination", config, id_column="zone").suited["combination"]
        return {type(leaf).__name__ for leaf in leaves(combination) if not leaf.shared}

    assert "PeriodicRidge" in own_models("ab") - own_models("abc")
    assert "PeriodicRidge" in own_models("abc", {"models": {"attention_lstm": {"linear_path": True}}})
