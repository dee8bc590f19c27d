"""What every registered model promises, on data with gaps and an impossible reading."""

import json
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest

import energynexus
from energynexus.catalogue.names import MODELS
from energynexus.catalogue.recipes import Recipe, settings_of
from energynexus.contracts.forecaster import Scope
from energynexus.data.calendar import Seasons
from energynexus.evaluation.backtest.conformance import HORIZON, PROBLEM, Conformance
from energynexus.evaluation.backtest.run import TEST, backtest
from energynexus.storage.folders import save_folder
from tests.conftest import ROOT
from tests.release.test_own_model import RecentMean

GRID = Conformance(RecentMean())
TABLE, ORIGINS = GRID.table, GRID.origins


def make(name):
    names = ["seasonal_naive", "periodic_ridge", name] if name == "combination" else [name]
    return Recipe.read(ROOT / "models" / "quick.yaml").build(names, seed=3)[name]


@pytest.fixture(scope="module")
def checks():
    scope = Scope(PROBLEM, 1, len(TABLE), Seasons(24, 168))
    return {name: Conformance(make(name).suited_to(scope)) for name in MODELS}


@pytest.mark.parametrize("name", MODELS)
class TestEveryModel:
    @pytest.mark.parametrize("promise", ["clones", "repeats_itself", "never_looks_ahead", "ignores_the_batch"])
    def test_it_keeps_the_public_contract(self, name, checks, promise):
        getattr(checks[name], promise)()

    def test_its_settings_are_a_recipe(self, name):
        settings = json.loads(json.dumps(settings_of(make(name))))
        assert settings_of(Recipe.read({"models": {name: settings}}).build([name])[name]) == settings

    def test_forecasts_are_finite_not_negative_and_better_than_the_mean(self, name, checks):
        forecast, truth = checks[name].result.forecasts[TEST], GRID.setup.ahead(GRID.setup.trusted)
        assert forecast.shape == (len(ORIGINS), HORIZON, 2)
        assert np.isfinite(forecast).all() and (forecast >= 0).all()
        spread = np.nanmean(np.abs(truth - np.nanmean(truth, axis=(0, 1))), axis=(0, 1))
        assert (np.nanmean(np.abs(forecast - truth), axis=(0, 1)) < spread).all()

    def test_it_uses_the_inputs_that_it_says_it_uses(self, name, checks):
        own = checks[name]
        assert (own.reads("temperature_c"), own.reads("cloud_cover")) == (own.model.uses_past, own.model.uses_future)


@dataclass(eq=False, repr=False)
class Peeking(RecentMean):
    def _predict(self, windows):
        return super()._predict(windows) + np.nanmean(windows.series.table["demand_mw"])


@dataclass(eq=False, repr=False)
class Unseeded(RecentMean):
    def _predict(self, windows):
        return super()._predict(windows) + np.random.default_rng().random()


@dataclass(eq=False, repr=False)
class Batchy(RecentMean):
    def _predict(self, windows):
        return super()._predict(windows) + len(windows)


@dataclass(eq=False, repr=False)
class Nosy(RecentMean):
    def _predict(self, windows):
        return super()._predict(windows) + windows.ahead()


def test_users_can_run_the_checks_on_their_own_class():
    energynexus.check_forecaster(RecentMean())
    for kind, words in {Peeking: "after its origin", Unseeded: "Seed", Batchy: "batch", Nosy: "uses_future"}.items():
        with pytest.raises(AssertionError, match=words):
            energynexus.check_forecaster(kind())


def test_saved_models_forecast_the_same_in_a_new_process(checks, tmp_path):
    for name, check in checks.items():
        save_folder(check.result.forecaster, tmp_path / name)
    assert {path.suffix for path in tmp_path.glob("*/*")} == {".json", ".npz", ".keras"}
    script = (
        "import sys, numpy as np\n"
        "from energynexus.storage.folders import load_folder\n"
        "from tests.contracts.test_contract import MODELS, ORIGINS, TABLE\n"
        "found = {name: load_folder(f'{sys.argv[1]}/{name}').predict(TABLE, ORIGINS) for name in MODELS}\n"
        "np.savez(f'{sys.argv[1]}/found.npz', **found)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], cwd=ROOT, check=True)
    found = np.load(tmp_path / "found.npz")
    for name, check in checks.items():
        expected = check.result.forecaster.predict(TABLE, ORIGINS)
        np.testing.assert_allclose(found[name], expected, rtol=1e-5, atol=1e-2, err_msg=name)


def test_another_seed_gives_another_network(checks):
    other = backtest(make("attention_lstm").set_params(seed=4), GRID.setup)
    assert not np.array_equal(other.forecasts[TEST], checks["attention_lstm"].result.forecasts[TEST])


def test_trained_attention_sums_to_one_and_is_not_uniform(checks):
    weights = checks["attention_lstm"].result.forecaster.attention(TABLE, ORIGINS)
    np.testing.assert_allclose(weights.sum(axis=1), 1, rtol=1e-5)
    assert np.ptp(weights, axis=1).min() > 1e-3


def test_the_ensemble_is_the_mean_and_spread_of_differing_members(checks):
    ensemble = checks["ensemble_lstm"].result.forecaster
    members = np.array([member.predict(TABLE, ORIGINS) for member in ensemble.parts_.values()])
    mean, spread = ensemble.predict_with_spread(TABLE, ORIGINS)
    np.testing.assert_allclose(mean, members.mean(axis=0))
    np.testing.assert_allclose(spread, members.std(axis=0))
    assert len(members) == 3 and spread[..., 0].min() > 0
