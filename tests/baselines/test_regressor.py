"""A user's scikit-learn regressor as a forecaster."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import ExtraTreesRegressor, HistGradientBoostingRegressor
from sklearn.linear_model import LogisticRegression, MultiTaskLasso, Ridge
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from energynexus.baselines.regressor import RegressorForecaster
from energynexus.baselines.seasonal_naive import SeasonalNaive
from energynexus.data.problem import Problem
from energynexus.datasets import simulate_grid
from energynexus.errors import InputError

PROBLEM = Problem(("demand_mw", "solar_mw"), 30, ("temperature_c",), ("cloud_cover",), "DE")
WHOLE = simulate_grid(90, start="2023-02-20")[PROBLEM.columns]
TABLE = WHOLE.mask(np.random.default_rng(0).random(WHOLE.shape) < 0.02)
START = 1700
ORIGINS = np.arange(START, len(TABLE) - 30, 13)
TRUTH = WHOLE.to_numpy()[ORIGINS[:, None] + np.arange(1, 31), :2]


def fitted(estimator, problem=PROBLEM, max_rows=1500, **settings):
    return RegressorForecaster(estimator, max_rows, **settings).fit(TABLE, problem, START)


def errors(model):
    return np.abs(model.predict(TABLE, ORIGINS) - TRUTH).mean(axis=(0, 1))


def test_a_plain_ridge_clearly_beats_repeating_the_last_season():
    assert (errors(fitted(Ridge(), max_rows=10_000)) < 0.85 * errors(SeasonalNaive().fit(TABLE, PROBLEM, START))).all()


@pytest.mark.parametrize(
    "estimator",
    [
        SVR(),
        HistGradientBoostingRegressor(max_iter=20, max_depth=3),
        MultiOutputRegressor(Ridge()),
        make_pipeline(StandardScaler(), MultiTaskLasso(alpha=0.02)),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_other_kinds_of_regressor_learn_from_the_columns(estimator):
    assert errors(fitted(estimator))[1] < 0.9 * errors(fitted(DummyRegressor()))[1]


def test_the_users_estimator_is_left_alone_and_its_copies_are_seeded():
    mine = make_pipeline(StandardScaler(), ExtraTreesRegressor(2, max_depth=3))
    first, again, other = (fitted(mine, max_rows=300, seed=seed).predict(TABLE, ORIGINS) for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert mine[1].random_state is None and not hasattr(mine[0], "mean_")
    assert fitted(Ridge(random_state=7), seed=1).estimators_[0].random_state == 7


def test_rows_after_the_origin_move_no_forecast():
    model, changed = fitted(Ridge()), TABLE.copy()
    changed.iloc[ORIGINS[3] + 1 :, :3] *= 1.5
    changed.iloc[ORIGINS[3] + 31 :, 3] = 0.5
    before, after = model.predict(TABLE, ORIGINS), model.predict(changed, ORIGINS)
    np.testing.assert_array_equal(after[:4], before[:4])
    assert not np.allclose(after[4], before[4])


def test_from_inputs_only_it_needs_no_recent_target():
    problem = replace(PROBLEM, past=(), inputs_only=True)
    model = fitted(HistGradientBoostingRegressor(max_iter=30, max_depth=4), problem)
    blind = TABLE.assign(demand_mw=np.nan, solar_mw=np.nan)
    np.testing.assert_array_equal(model.predict(blind, ORIGINS), model.predict(TABLE, ORIGINS))
    assert errors(model)[1] < 0.4 * errors(fitted(DummyRegressor(), problem))[1]


@pytest.mark.parametrize("estimator", [Ridge, "ridge", StandardScaler(), LogisticRegression()], ids=repr)
def test_what_is_no_regressor_is_refused(estimator):
    with pytest.raises(InputError, match="Expected a scikit-learn regressor"):
        fitted(estimator)


def test_predictions_that_are_no_numbers_are_refused():
    class Broken(DummyRegressor):
        def predict(self, columns):
            return np.full(len(columns), np.nan)

    with pytest.raises(InputError, match="predicted NaN"):
        fitted(Broken()).predict(TABLE, ORIGINS)
