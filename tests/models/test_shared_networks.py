"""One network for many series, and from weather to power."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import energynexus
from energynexus.catalogue.recipes import Recipe, settings_of
from energynexus.contracts.fleet import PerSeries
from energynexus.contracts.forecaster import Scope
from energynexus.data.calendar import Seasons
from energynexus.data.cleaning import Cleaner
from energynexus.data.issues import Issues
from energynexus.data.problem import Problem
from energynexus.data.series import SeriesData
from energynexus.data.windows import Examples
from energynexus.errors import InputError
from energynexus.models.forecasters.shared.sampling import oversample_origin_times
from energynexus.storage.folders import load_folder, save_folder
from tests.conftest import ROOT

INDEX = pd.date_range("2023-01-02", periods=24 * 70, freq="h")
LOAD = Problem(("load",), 30, past=("price",), future=("temperature",))
POWER = Problem(("power",), 24, future=("u100", "v100"), inputs_only=True)
VALIDATION_START, KNOWN = 24 * 50, 24 * 60
ORIGINS = np.arange(KNOWN, len(INDEX) - 31, 5)
SMALL = {"units": [12], "linear_path": False, "refit_epochs": 1, "training": {"epochs": 4}}
# As a share of last week's error. A network that ignores the temperature gets 0.73 at best, and an untrained one 0.85.
MAX_ERROR = 0.62


def weather(seed):
    return pd.Series(np.random.default_rng(seed).normal(size=len(INDEX))).ewm(span=30).mean().to_numpy() * 5


def zone(number, size, offset=0.0):
    """A weekly load that follows a temperature which all zones partly share."""
    temperature, noise = weather(0) + weather(number) / 2, np.random.default_rng(number).normal(size=(2, len(INDEX)))
    shape = np.sin(2 * np.pi * (INDEX.hour + number) / 24) - (INDEX.day_of_week >= 5)
    load = size * (offset + shape - temperature / 2 + noise[0] / 4)
    table = pd.DataFrame({"load": load, "price": noise[1], "temperature": temperature}, INDEX)
    return SeriesData(table, f"zone {number}", facts={"kind": "town" if number % 2 else "works", "latitude": number})


ZONES = {series.name: series for series in (zone(1, 1e-3, 9), zone(2, 1e6, 9), zone(3, 40), zone(4, 7, 5))}
ZONES["zone 4"].table.iloc[:300] = ZONES["zone 4"].table.iloc[700:760] = np.nan


def suited(name, problem, settings=SMALL, series=4):
    model = Recipe.read({"models": {name: settings}} if isinstance(settings, dict) else settings).build([name])[name]
    return model.suited_to(Scope(problem, series, series * len(INDEX), Seasons(24, 168)))


def until(fleet, end=KNOWN):
    return {name: series.until(end) for name, series in fleet.items()}


def forecast(model, series, origins=ORIGINS):
    return model.distribution(model.windows(series, origins))


def ahead(series, horizon):
    return series.table.iloc[:, 0].to_numpy()[ORIGINS[:, None] + np.arange(1, horizon + 1)]


def error_over_last_weeks(model, series):
    truth, last_week = ahead(series, 30), ahead(series.with_table(series.table.shift(168)), 30)
    return np.abs(forecast(model, series).point[..., 0] - truth).mean() / np.abs(last_week - truth).mean()


@pytest.fixture(scope="module")
def fitted():
    return suited("attention_lstm", LOAD).fit(until(ZONES), LOAD, VALIDATION_START).refit(until(ZONES))


@pytest.mark.parametrize("name", ZONES)
def test_series_of_any_size_and_sign_learn_together_with_ordered_quantiles(fitted, name):
    series = replace(ZONES[name], neighbours=ZONES)
    assert error_over_last_weeks(fitted, series) < MAX_ERROR
    quantiles, truth = forecast(fitted, series).quantiles[:, :, 0], ahead(series, 30)
    assert (np.diff(quantiles) > 0).all()
    in_95, in_30 = (np.mean((quantiles[..., knot] < truth) & (truth < quantiles[..., -1 - knot])) for knot in (1, 5))
    # On so few days the network overfits, which narrows the bands. Untrained, the 95% band covers 61 to 76%.
    assert in_95 > 0.78 and 0.15 < in_30 < 0.35


def test_a_new_series_is_forecast_alike_in_any_unit(fitted):
    unseen = zone(5, 300, 6)
    assert error_over_last_weeks(fitted, unseen) < MAX_ERROR
    assert fitted.history_needed(Seasons(24, 168)) == 15 * 24
    np.testing.assert_allclose(forecast(fitted, zone(5, 0.3, 6)).point * 1000, forecast(fitted, unseen).point, 1e-4)


def test_neighbours_and_facts_count_and_may_be_absent(fitted):
    alone = ZONES["zone 1"]
    assert len(fitted.inputs_.neighbours.closest["zone 1"]) == 3
    for other in (replace(alone, neighbours=ZONES), replace(alone, facts={})):
        assert not np.allclose(forecast(fitted, other).point, forecast(fitted, alone).point, atol=0)
    ended = replace(alone, neighbours=until(ZONES, 900))
    assert max(error_over_last_weeks(fitted, series) for series in (alone, ended)) < MAX_ERROR


def test_nothing_after_the_origin_counts_in_the_series_or_its_neighbours(fitted):
    origin, changed = ORIGINS[3], {}
    for name, series in ZONES.items():
        table = series.table.copy()
        table.iloc[origin + 1 :, :2] *= 1.3
        table.iloc[origin + 31 :] = 0.0
        changed[name] = series.with_table(table)
    first, second = (forecast(fitted, replace(z["zone 2"], neighbours=z), [origin]) for z in (ZONES, changed))
    np.testing.assert_array_equal(first.quantiles, second.quantiles)


def test_a_later_issue_of_the_weather_does_not_count(fitted):
    series, found = ZONES["zone 2"], []
    for revision in (0, 3):
        early = series.table[["temperature"]]
        issued = (INDEX - pd.Timedelta("2D")).append(INDEX)
        values = pd.concat([early, early + revision * (INDEX[ORIGINS[0]] < INDEX)[:, None]])
        found.append(forecast(fitted, series.with_issues(Issues(values, issued)), ORIGINS[:1]).point)
    np.testing.assert_array_equal(*found)


def test_attention_is_shown_by_day(fitted):
    (explanation,) = fitted.explanations(fitted.windows(ZONES["zone 1"], ORIGINS))
    np.testing.assert_array_equal(explanation.x, np.arange(-13 * 24, 1, 24))
    assert explanation.y.sum() == pytest.approx(1, abs=1e-5) and np.ptp(explanation.y) > 1e-4


def test_a_saved_network_forecasts_the_same_and_learns_on(fitted, tmp_path):
    save_folder(fitted, tmp_path / "model")
    loaded, series = load_folder(tmp_path / "model"), ZONES["zone 3"]
    before = forecast(fitted, series).point
    np.testing.assert_allclose(forecast(loaded, series).point, before, rtol=1e-5, atol=1e-4)
    assert error_over_last_weeks(loaded.update(ZONES, KNOWN), series) < 0.85 * error_over_last_weeks(fitted, series)


def test_power_is_learned_from_wind_components_alone():
    farms = {}
    for number in range(3):
        east, north = 6 * (weather(0) + weather(10 + number) / 3), 6 * weather(1)
        power = 10**number * np.clip((np.hypot(east, north) - 3) / 8, 0, 1) ** 2
        farms[str(number)] = SeriesData(pd.DataFrame({"power": power, "u100": east, "v100": north}, INDEX), str(number))
    model = suited("encoder_decoder_lstm", POWER).fit(until(farms), POWER, VALIDATION_START)
    assert not model.inputs_.steps["rows"][0].weekly
    for series in farms.values():
        truth, blind = ahead(series, 24), series.with_table(series.table.assign(power=np.nan))
        assert np.abs(forecast(model, blind).point[..., 0] - truth).mean() < 0.05 * truth.std()
    with pytest.raises(InputError, match="no observed target"), pytest.warns(RuntimeWarning):
        forecast(model, replace(blind, name="new"))


@pytest.mark.parametrize(("step", "horizon"), [("15min", 200), ("D", 10), ("W", 3)])
def test_any_step_and_several_targets_with_zeros(step, horizon):
    rows = np.arange(1700 if step == "15min" else 300)
    wave = np.sin(2 * np.pi * rows / {"15min": 96, "D": 7, "W": 5}[step])
    table = pd.DataFrame({"load": 5 + wave, "solar": wave.clip(0)}, pd.date_range("1990", periods=len(rows), freq=step))
    problem = Problem(("load", "solar"), horizon)
    settings = SMALL | {"training": {"epochs": 2 if step != "W" else 12, "batch_size": 16, "samples_per_epoch": 256}}
    model = suited("multivariate_lstm", problem, settings).fit(
        {"a": table, "b": 9 * table}, problem, len(rows) - 250 // 4
    )
    origin = len(rows) - horizon - 1
    # A forecast that is one row late errs by 0.03 or more.
    assert np.abs(model.predict(table, [origin])[0] - table.to_numpy()[origin + 1 :]).mean() < 0.02


def test_a_reference_recipe_keeps_its_architecture_and_loss_on_a_fleet():
    recipe = Recipe.read(ROOT / "tests" / "release" / "recipes" / "multivariate_lstm_reference.yaml")
    settings = dict(recipe.settings["multivariate_lstm"])
    settings["training"] |= {"epochs": 4, "samples_per_epoch": 32}
    problem = Problem(("load",), 24)
    model = suited("multivariate_lstm", problem, settings).fit(until(ZONES), problem, VALIDATION_START)
    core = model.network_.model.get_layer("multivariate_lstm")
    assert [layer.units for layer in core.layers if "lstm" in layer.name] == [64, 32]
    assert core.get_layer("branch_0").units == 32 and model.network_.model.input["history"].shape[1] == 48
    prediction = forecast(model, ZONES["zone 3"])
    line = prediction.point[0, 5:, 0]
    assert prediction.quantiles is None and np.allclose(line, np.linspace(line[0], line[-1], 19), atol=1e-3)


def test_settings_that_the_user_changed_stand_and_the_others_suit_the_fleet():
    parts = suited("attention_lstm", LOAD, {"units": [5], "training": {"epochs": 2}}).parts()
    network = parts["network"].network
    assert list(parts) == ["network", "linear"]
    assert (network.units, network.training.epochs, network.dense_units) == ((5,), 2, (192, 128))
    members = suited("ensemble_lstm", LOAD, {}).parts().values()
    assert len({member.parts()["network"].network.units for member in members}) == 3


@pytest.mark.parametrize("problem", [LOAD, POWER], ids=["history", "weather"])
def test_a_written_setting_is_used_on_a_fleet_even_if_it_is_the_default_for_one_series(problem):
    released = Recipe.read(ROOT / "tests" / "release" / "recipes" / "defaults.yaml").settings
    for name in ("attention_lstm", "multivariate_lstm"):
        network = suited(name, problem, dict(released[name])).parts()["network"].network
        assert settings_of(network) == settings_of(suited(name, LOAD, {"training": {"loss": "mae"}}, series=1))
    members = suited("ensemble_lstm", problem, dict(released["ensemble_lstm"])).parts().values()
    assert [member.parts()["network"].network.units for member in members] == [(16,), (32,), (24,)]


def test_null_leaves_a_setting_unset_but_lifts_the_limit_on_an_epoch():
    written = {"units": None, "training": {"learning_rate": None, "samples_per_epoch": None}}
    network = suited("attention_lstm", LOAD, written).parts()["network"].network
    assert (network.units, network.training.learning_rate, network.training.samples_per_epoch) == ((48,), 0.004, None)


def test_the_summary_records_the_settings_that_were_used():
    table = pd.concat({name: ZONES[name].table[:500] for name in ("zone 1", "zone 3")}, names=["zone", "timestamp"])
    written = {"units": [32], "linear_path": False, "refit_epochs": 0, "training": {"epochs": 1}}
    options = {"models": "attention_lstm", "config": {"models": {"attention_lstm": written}}, "horizon": 3, "jobs": 1}
    result = energynexus.compare(table.reset_index(), target="load", id_column="zone", **options)
    used = result.summary["settings"]["models"]["attention_lstm"]
    assert (used["units"], used["dense_units"], used["training"]["learning_rate"]) == ([32], [192, 128], 0.004)


def test_the_default_members_of_one_series_vary_the_written_network():
    members = suited("ensemble_lstm", LOAD, {"network": {"units": [64]}}, series=1).parts().values()
    assert [member.units for member in members] == [(32,), (64,), (48,)]


@pytest.mark.parametrize(
    ("times", "delay", "hours"), [((), 0, [23]), (("10:00",), 0, [10]), (("06:00", "18:00"), 2, [4, 16])]
)
def test_a_third_of_the_examples_start_when_the_user_forecasts(times, delay, hours):
    series, problem = ZONES["zone 1"], replace(LOAD, origin_times=times, delay=delay)
    examples = Examples(series, np.arange(24 * 60), problem, Cleaner.learn(series.table.to_numpy()))
    (drawn,) = oversample_origin_times([examples], [examples])
    shares = np.bincount(INDEX.hour[drawn.origins]) / len(drawn)
    assert np.flatnonzero(shares > shares.min()).tolist() == hours
    assert shares[hours].sum() == pytest.approx(1 / 3, abs=0.06)


def test_one_series_or_a_setting_keeps_networks_separate():
    assert not suited("attention_lstm", LOAD, series=1).shared
    assert not suited("attention_lstm", LOAD, {"across_series": False}).shared
    assert isinstance(suited("attention_lstm", POWER, SMALL | {"across_series": False}), PerSeries)
