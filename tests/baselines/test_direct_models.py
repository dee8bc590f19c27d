"""The periodic ridge, the seasonal naive forecast and the combination."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

from energynexus.baselines.combination import Combination
from energynexus.baselines.periodic_ridge.forecaster import PeriodicRidge
from energynexus.baselines.readout.slot_ridge import SlotMoments
from energynexus.baselines.seasonal_naive import SeasonalNaive
from energynexus.data.problem import Problem
from energynexus.data.windows import Examples
from energynexus.datasets import simulate_grid
from energynexus.evaluation.backtest.run import TEST, Setup, backtest
from energynexus.evaluation.scores.robustness import mean_absolute_error, scored_truth
from energynexus.training.splits import Split

TARGETS = ("demand_mw", "solar_mw", "wind_mw")
GRID = simulate_grid(200)


def mae(model, table, problem, truth_table=None):
    setup = Setup(table, problem, Split.holdout(len(table)), calibrate=False)
    truth = scored_truth(Setup(table if truth_table is None else truth_table, problem, setup.split))
    return mean_absolute_error(backtest(model, setup).forecasts[TEST], truth)


def test_slot_ridge_is_scikit_learns_ridge_on_what_the_pooled_fit_leaves():
    generator = np.random.default_rng(0)
    design, outputs, slots = generator.normal(size=(90, 5)) + 3, generator.normal(size=(90, 2)), np.arange(90) % 3
    found = SlotMoments.of(design, outputs, slots, 3).solve(2.0, 7.0).predict(design, slots)

    def centred(values):
        return values - pd.DataFrame(values).groupby(slots).transform("mean").to_numpy()

    pooled = design @ Ridge(2.0).fit(centred(design), centred(outputs)).coef_.T
    for slot in range(3):
        rows = slots == slot
        own = Ridge(7.0).fit(design[rows], (outputs - pooled)[rows]).predict(design[rows])
        np.testing.assert_allclose(found[rows], pooled[rows] + own, atol=1e-9)


def test_seasonal_naive_repeats_the_season_that_suits_each_target():
    problem = Problem(("demand_mw", "wind_mw"), 30)
    fitted = SeasonalNaive().fit(GRID, problem, 3000)
    assert fitted.chosen_ == {"season.demand_mw": 168, "season.wind_mw": 24}
    forecast = fitted.predict(GRID, [4000])[0]
    np.testing.assert_array_equal(forecast[:, 0], GRID["demand_mw"].shift(168)[4001:4031])
    np.testing.assert_array_equal(forecast[:, 1], np.resize(GRID["wind_mw"][3977:4001], 30))


def test_weather_and_holidays_lower_the_error():
    plain = mae(PeriodicRidge(), GRID, Problem(TARGETS, 24))
    weather = mae(PeriodicRidge(), GRID, Problem(TARGETS, 24, future=("temperature_c", "cloud_cover", "wind_speed_ms")))
    assert (weather < 0.9 * plain).all()
    spring = GRID[:"2023-06-01"]  # Its test part has Ascension Day and Whit Monday.
    with_holidays, without = (
        mae(PeriodicRidge(), spring, Problem(("demand_mw",), 24, holidays=h)) for h in ("DE", None)
    )
    assert with_holidays < 0.9 * without


def test_a_u_shaped_response_to_temperature_is_learned():
    """No straight line can use this input."""
    generator = np.random.default_rng(0)
    temperature = generator.uniform(0, 36, len(GRID))
    table = pd.DataFrame({"load": 100 + 5 * np.abs(temperature - 18), "temperature": temperature}, GRID.index)
    assert mae(PeriodicRidge(), table, Problem(("load",), 6, future=("temperature",))) < 0.15 * table["load"].std()


def test_impossible_readings_do_not_poison_the_fit():
    poisoned, problem = GRID.copy(), Problem(("demand_mw",), 24)
    poisoned.iloc[np.arange(400, len(GRID), 450), 0] = np.resize([14, 9e6], 10)
    assert mae(PeriodicRidge(), poisoned, problem, GRID) < 1.02 * mae(PeriodicRidge(), GRID, problem)


def test_a_strong_penalty_follows_a_new_level_and_not_the_old_average():
    wave = np.sin(2 * np.pi * np.arange(1500) / 24)
    table = pd.DataFrame({"y": wave + np.where(np.arange(1500) < 1300, 100, 80)}, GRID.index[:1500])
    fitted = PeriodicRidge(1e12, 1e12, square_root=False).fit(table[:1200], Problem(("y",), 24), 1000)
    after_four_days, after_a_week = fitted.predict(table, [1399, 1471])[..., 0]
    np.testing.assert_allclose(after_four_days, table["y"][1400:1424], atol=1)  # The step is still in the usual shape.
    np.testing.assert_allclose(after_a_week, table["y"][1472:1496], atol=0.01)


@pytest.mark.parametrize(("days", "yearly"), [(200, False), (420, True)])
def test_the_time_of_year_counts_only_once_a_whole_year_was_seen(days, yearly):
    table = simulate_grid(days)
    fitted = PeriodicRidge(30.0, 30.0).fit(table, Problem(("demand_mw",), 24), len(table) - 200)
    year = fitted.features_.design(0, fitted.target_states_[0]).whole_year_columns(fitted.windows(table, [999]))
    assert len(year) == 4 and (np.abs(fitted.weights_[0].weights[:, year]).max() > 0) == yearly


def test_held_out_forecasts_are_out_of_sample():
    noise = pd.DataFrame({"y": np.random.default_rng(0).normal(size=1500)}, GRID.index[:1500])
    fitted = PeriodicRidge(1.0, 1.0).fit(noise, Problem(("y",), 1), 1200)
    examples = Examples(noise[:1200], np.arange(300, 1199), fitted.problem_, fitted.cleaner_)
    in_sample, held_out = (
        np.nanstd(forecast - examples.truth())
        for forecast in (fitted.predict_windows(examples), fitted.held_out(examples))
    )
    assert in_sample < 0.5 and held_out > 1
    some = np.array([3, 700, 701])  # Two of the folds have none of them.
    np.testing.assert_allclose(fitted.held_out(examples, examples.origins[some]), fitted.held_out(examples)[some])


def test_combination_weights_follow_inverse_variance_by_target_and_step():
    deviations = np.array([[[1, 2], [2, 2]], [[2, 1], [2, 2]], [[90, 90], [90, 90]]])  # member, step, target
    errors = np.random.default_rng(0).normal(size=(3, 20_000, 2, 2)) * deviations[:, None]
    weights = Combination({}, ridge=1e-6, pooling=0).weigh(errors, np.zeros((20_000, 2, 2)))
    np.testing.assert_allclose(weights[0], [[0.8, 0.2], [0.5, 0.5]], atol=0.07)
    np.testing.assert_allclose(weights.sum(axis=0), 1)
    assert (weights >= 0).all() and not weights[2].any()


@pytest.mark.parametrize(("step", "days", "horizon"), [("15min", 40, 96), ("30min", 40, 48), ("24h", 500, 7)])
def test_other_steps_beat_the_naive_forecast_without_a_recipe(step, days, horizon):
    table = simulate_grid(days, step="1h" if step == "24h" else step)
    table = table.resample("D").mean() if step == "24h" else table
    problem = Problem(("demand_mw",), horizon, holidays="DE")
    assert mae(PeriodicRidge(), table, problem) < mae(SeasonalNaive(), table, problem)
