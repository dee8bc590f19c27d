"""One new step, which every model can list, and which changes no model that was stored without it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from energynexus.baselines.boosted_trees.forecaster import BoostedTrees
from energynexus.baselines.mvar.forecaster import MVARForecaster
from energynexus.baselines.periodic_ridge.forecaster import PeriodicRidge
from energynexus.data.problem import Problem
from energynexus.features.calendar import SpecialDays
from energynexus.features.step import FeatureStep
from energynexus.models.forecasters.lstms import AttentionLSTM
from energynexus.models.forecasters.shared.forecaster import SharedLSTM
from energynexus.storage.folders import load_folder, save_folder
from energynexus.training.settings import TrainingSettings

INDEX = pd.date_range("2023-01-02", periods=24 * 50, freq="h")
IS_SHIFT = np.random.default_rng(0).random(len(INDEX) + 4) < 0.5
NOISE = np.random.default_rng(1).normal(0, 0.1, len(INDEX))
TABLE = pd.DataFrame({"load": 10 + 2 * IS_SHIFT[:-4] + NOISE, "wind": NOISE[::-1]}, INDEX)
ORIGINS = np.arange(1050, 1190)


@dataclass(frozen=True)
class ShiftPlan(FeatureStep):
    """(origins, offsets, 1): the hours in which a plant works. Nothing else predicts them."""

    def transform(self, rows):
        hours = (rows.windows.calendar.index - INDEX[0]) // pd.Timedelta("1h")
        return IS_SHIFT[hours.to_numpy()[rows.positions], None].astype(float)


def lstm():
    training = TrainingSettings(epochs=3, batch_size=32, samples_per_epoch=2048, learning_rate=0.02, loss="mae")
    return AttentionLSTM(lookback=4, training=training, linear_path=False, units=(4,), mixed_precision=False)


def shared_lstm():
    return lstm().as_shared()


def trees():
    return BoostedTrees(trees=60, leaves=4, column_share=1.0, max_rows=3000)


def list_step(monkeypatch, model, step, name="feature_steps"):
    monkeypatch.setattr(type(model), name, (*getattr(model, name), step))


def fitted(model, inputs_only=False):
    return model.fit(TABLE, Problem(("load",), 4, future=("wind",), inputs_only=inputs_only), 1000)


@pytest.mark.parametrize(
    ("make", "inputs_only"),
    [
        *((make, False) for make in (PeriodicRidge, trees, MVARForecaster, lstm, shared_lstm)),
        *((make, True) for make in (PeriodicRidge, trees)),
    ],
)
def test_a_model_learns_from_a_step_that_it_lists(make, inputs_only, monkeypatch):
    model = make()
    assert isinstance(model, SharedLSTM) == (make is shared_lstm)
    list_step(monkeypatch, model, ShiftPlan(), "inputs_only_steps" if inputs_only else "feature_steps")
    forecasts = fitted(model, inputs_only).predict(TABLE, ORIGINS)[..., 0]
    truth = TABLE["load"].to_numpy()[ORIGINS[:, None] + np.arange(1, 5)]
    assert np.abs(forecasts - truth).mean() < 0.4  # Without the plan, no forecast can do better than about 0.95.


@pytest.mark.parametrize("make", [PeriodicRidge, trees, MVARForecaster])
def test_a_stored_model_keeps_its_steps_when_the_list_changes(make, monkeypatch, tmp_path):
    save_folder(model := fitted(make()), tmp_path / "model")
    expected = [model.predict(TABLE, ORIGINS), model.refit(TABLE).predict(TABLE, ORIGINS)]
    list_step(monkeypatch, model, ShiftPlan())
    model = load_folder(tmp_path / "model")
    np.testing.assert_allclose([model.predict(TABLE, ORIGINS), model.refit(TABLE).predict(TABLE, ORIGINS)], expected)


def test_a_listed_step_is_stored_with_the_model(monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        list_step(patch, model := PeriodicRidge(), SpecialDays())
        save_folder(fitted(model), tmp_path / "model")
    loaded = load_folder(tmp_path / "model")
    assert loaded.features_.steps["both"][-1] == SpecialDays() != PeriodicRidge.feature_steps[-1]
    np.testing.assert_allclose(loaded.predict(TABLE, ORIGINS), model.predict(TABLE, ORIGINS))


def test_a_profile_refuses_a_step_that_would_read_the_future(monkeypatch):
    class LastValue(FeatureStep):
        def transform(self, rows):
            return rows.windows.lagged([0])

    list_step(monkeypatch, model := MVARForecaster(), LastValue())
    with pytest.raises(ValueError, match="reads only `known` and the calendar"):
        fitted(model)
