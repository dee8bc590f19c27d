"""What `boosted_trees` adds to the contract: fleets, weather, quantiles, updates and unusual data."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import norm

from energynexus.baselines.boosted_trees.forecaster import BoostedTrees
from energynexus.contracts.fleet import connected
from energynexus.contracts.prediction import KNOTS
from energynexus.data.issues import Issues
from energynexus.data.problem import Problem
from energynexus.data.series import SeriesData
from energynexus.errors import InputError
from energynexus.storage.folders import load_folder, save_folder

LOAD = Problem(("load",), 24)
PLANT = Problem(("power",), 24, future=("u100", "v100"), inputs_only=True)


def small(**settings):
    return BoostedTrees(**{"trees": 40, "leaves": 15, "max_rows": 8000} | settings)


def table(step="h", **columns):
    return pd.DataFrame(columns, pd.date_range("2021-01-01", periods=len(next(iter(columns.values()))), freq=step))


def load(seed, days=60):
    hours = np.arange(24 * days)
    return 10 + 3 * np.sin(2 * np.pi * hours / 24 + seed) + np.random.default_rng(seed).normal(0, 0.3, len(hours))


def error(model, series, origins):
    series, problem = SeriesData.of(series), model.problem_
    truth = series.table[list(problem.targets)].to_numpy()[origins[:, None] + np.arange(1, problem.horizon + 1)]
    return np.nanmean(np.abs(model.predict(series, origins) - truth))


@pytest.fixture(scope="module")
def loads():
    fleet = {f"meter {seed}": table(load=10.0**seed * load(seed)) for seed in range(4)}
    fleet["meter 1"].iloc[:500] = fleet["meter 2"].iloc[700:760] = np.nan
    fleet["dead"] = table(load=np.zeros(1440))
    return small().fit(fleet, LOAD, 1200)


@pytest.fixture(scope="module")
def farms():
    """Each farm's weather forecast errs on its own, so its neighbours' forecasts tell more of the true wind."""
    random = np.random.default_rng(0)
    wind = lfilter([1], [1, -0.6], random.normal(0, 4, (2, 3000))) + np.array([[5], [0]])
    power = 1 / (1 + np.exp(4 - np.hypot(*wind) / 2))
    forecasts = wind + random.normal(0, 2.5, (4, 2, 3000))
    fleet = {f"farm {number}": table(power=power, u100=u, v100=v) for number, (u, v) in enumerate(forecasts)}
    return small(trees=120).fit(fleet, PLANT, 2200), connected(fleet)[0], np.arange(2200, 2970, 24)


def test_a_new_series_is_forecast_from_fifteen_days_at_any_size(loads):
    values, origin = load(9, days=16), np.array([15 * 24 - 1])
    assert loads.history_needed(loads.windows(table(load=values), origin).seasons) == 15 * 24
    assert error(loads, table(load=values), origin) < 0.35  # The noise alone gives 0.24.
    plain, scaled = (loads.predict(table(load=size * values), origin) for size in (1, 2**-20))
    np.testing.assert_allclose(scaled, 2**-20 * plain, rtol=1e-4)
    assert error(loads, table(load=values - 1e7), origin) < 0.4


def test_a_series_of_zeros_stays_near_zero(loads):
    assert loads.predict(SeriesData(table(load=np.zeros(1440)), "dead"), [1300]).max() < 1e-3


def test_neighbours_weather_helps_and_its_absence_does_little_harm(farms):
    model, farm, origins = farms
    alone = error(small(trees=120).fit(farm.table, PLANT, 2200), farm.table, origins)
    assert error(model, farm, origins) < 0.92 * alone
    assert error(model, replace(farm, neighbours={}), origins) < 1.15 * alone
    assert error(model, SeriesData(farm.table, "a new farm"), origins) < 1.15 * alone


def test_from_inputs_only_a_row_has_one_forecast_and_needs_no_target(farms):
    model, farm, _ = farms
    forecasts = model.predict(farm.with_table(farm.table.assign(power=np.nan)), [2500, 2510])
    np.testing.assert_array_equal(forecasts[0, 10:], forecasts[1, :14])
    np.testing.assert_allclose(model.predict(farm, [2510])[0], forecasts[1], atol=1e-5)


def test_saved_and_copied_models_give_the_same_quantiles(farms, tmp_path):
    model, farm, origins = farms
    expected = model.distribution(model.windows(farm, origins)).quantiles
    save_folder(model, tmp_path / "trees")
    for copy in (load_folder(tmp_path / "trees"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_allclose(copy.distribution(copy.windows(farm, origins)).quantiles, expected, atol=1e-6)


def test_quantiles_are_those_of_a_known_noise():
    random = np.random.default_rng(0)
    mean, deviation = random.uniform(-3, 3, 12_000), random.choice([0.5, 2.0], 12_000)
    data = table(power=random.normal(mean, deviation), level=mean, unrest=deviation)
    model = small(trees=100, leaves=4).fit(data, replace(PLANT, future=("level", "unrest")), 8000)
    windows = model.windows(data, np.arange(8000, 11_900, 24))
    found, rows = model.distribution(windows).quantiles[:, :, 0], windows.rows_ahead[..., None]
    for size in (0.5, 2.0):
        levels = norm.cdf(found, mean[rows], deviation[rows])[deviation[rows[..., 0]] == size]
        np.testing.assert_allclose(levels.mean(axis=0), KNOTS, atol=0.04)


def test_accumulated_radiation_serves_as_well_as_hourly():
    hours, random = np.arange(2400), np.random.default_rng(0)
    sun = np.maximum(0, np.sin(2 * np.pi * (hours + 4) / 24)) * random.uniform(0.1, 1, 2400)
    hourly = np.c_[3e6 * sun, random.uniform(1e6, 1.4e6, 2400)]
    problem, origins = replace(PLANT, future=("ssrd", "strd")), np.arange(2000, 2370, 24)
    for inputs in (hourly, hourly.reshape(100, 24, 2).cumsum(axis=1).reshape(-1, 2)):
        data = table(power=sun, ssrd=inputs[:, 0], strd=inputs[:, 1])
        assert error(small(trees=300, rows_a_leaf=10).fit(data, problem, 2000), data, origins) < 0.02


@pytest.mark.parametrize("facts", [("shop", "school"), (1.0, 2.5)], ids=["text", "number"])
def test_a_fact_tells_how_a_new_series_behaves(facts):
    def series(seed):
        heat = np.random.default_rng(seed).uniform(0, 1, 480)
        return SeriesData(table(power=heat if seed % 2 else 1 - heat, heat=heat), facts={"use": facts[seed % 2]})

    problem, origins = replace(PLANT, future=("heat",)), np.arange(0, 450, 24)
    model = small(trees=150, column_share=1.0).fit({str(seed): series(seed) for seed in range(6)}, problem, 400)
    new = series(7)
    assert error(model, new, origins) < 0.75 * error(model, replace(new, facts={"use": facts[0]}), origins)
    assert np.isfinite(model.predict(replace(new, facts={"use": "never met"}), origins)).all()


@pytest.mark.parametrize("inputs_only", [False, True])
def test_an_issue_after_the_origin_moves_no_forecast(inputs_only):
    data = table(power=load(0, days=30), heat=load(0, days=30))

    def issued(late_values):
        values = pd.concat([data[["heat"]], late_values])
        times = (data.index - pd.Timedelta("3D")).append(data.index - pd.Timedelta("1h"))
        return SeriesData(data).with_issues(Issues(values, times))

    late, changed = data[["heat"]], data[["heat"]].copy()
    changed.iloc[652:] += 2
    model = small(trees=10).fit(issued(late), Problem(("power",), 24, future=("heat",), inputs_only=inputs_only), 600)
    before, after = (model.predict(issued(values), [650, 670]) for values in (late, changed))
    np.testing.assert_array_equal(after[0], before[0])
    assert not np.allclose(after[1], before[1])


def test_updates_follow_a_change_and_regrow_only_when_the_data_has_grown():
    heat = np.random.default_rng(0).uniform(0, 1, 3200)
    data = table(power=np.where(np.arange(3200) < 2000, heat, 0.7 * heat), heat=heat)
    model = small(trees=100).fit(data[:2000], replace(PLANT, future=("heat",)), 1700).refit(data[:2000])
    origins, forest = np.arange(3000, 3170, 24), model.medians_[0].forests[0]
    stale = error(model, data, origins)
    model.update(data[:2200], 2000).update(data[1900:2400], 300)
    assert error(model, data, origins) < 0.9 * stale
    assert model.medians_[0].forests[0] is forest and len(model.medians_[0].forests) == 2
    model.update(data[:3000], 2400)
    assert model.medians_[0].forests[0] is not forest and len(model.medians_[0].forests) == 1


@pytest.mark.parametrize(
    "step, cycle, rows, horizon",
    [("15min", 96, 2500, 96), ("h", 24, 4000, 720), ("h", 24, 200, 24), ("D", 7, 300, 14), ("MS", 12, 132, 12)],
)
def test_any_step_and_horizon_learns_its_cycle(step, cycle, rows, horizon):
    random = np.random.default_rng(0)
    data = table(step, load=np.resize(random.normal(0, 1, cycle), rows) + random.normal(0, 0.1, rows))
    known = data[:-horizon]
    model = small(trees=10).fit(known, Problem(("load",), horizon), len(known) - 2 * horizon).refit(known)
    assert error(model, data, np.array([len(known) - 1])) < 0.2


def test_validation_without_outcomes_still_gives_quantiles():
    data = table(load=load(0, days=30))
    data.iloc[600:] = np.nan
    model = small().fit(data, LOAD, 600)
    assert (np.diff(model.distribution(model.windows(data, [590])).quantiles) > 0).all()


def test_too_few_rows_are_named():
    with pytest.raises(InputError, match='no training value of "load"'):
        small().fit(table(load=load(0, days=2)), LOAD, 20)


def test_smoothing_is_chosen_where_the_timing_is_unsure_and_not_where_it_is_exact():
    heat = np.random.default_rng(0).uniform(0, 1, 1500)
    problem = replace(PLANT, future=("heat",))
    assert small().fit(table(power=heat, heat=heat), problem, 1200).smooth_ == [False]
    # Training has the timing right, and validation has it an hour late.
    late = np.r_[heat[:1200], heat[1199:-1]]
    assert small().fit(table(power=late, heat=heat), problem, 1200).smooth_ == [True]
