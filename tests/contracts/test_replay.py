"""Given the same rows at the same moments, `train`, `update` and `forecast` do what the backtest scored."""

import numpy as np
import pandas as pd
import pytest

import energynexus
from energynexus.catalogue.names import MODELS
from energynexus.datasets import simulate_grid
from tests.conftest import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HOUR, ZONE = pd.Timedelta(hours=1), "Europe/Berlin"
# The 30 days of service hold the autumn's 25-hour day.
TEST_FROM, VALIDATE_FROM = (pd.Timestamp(day, tz=ZONE) for day in ("2023-10-10", "2023-09-30"))
VALUES = ["forecast", "lower_80", "upper_80", "lower_95", "upper_95"]
# An update of these takes seconds, so in the fleet they get one after 16 days, and the others one a day.
SLOW = [name for name in MODELS if name.endswith("lstm") or name in ("adaptive_nvar", "boosted_trees", "nvar", "ssa")]


def readings(seed):
    """The meter is dead for 40 hours, a few readings are missing, and the noise grows."""
    table = simulate_grid(71, start="2023-09-01", seed=seed)[["demand_mw", "temperature_c"]]
    table["demand_mw"] += np.random.default_rng(seed).normal(size=len(table)) * np.where(
        table.index < TEST_FROM, 20, 90
    )
    table.loc["2023-10-17 04:00":"2023-10-18 19:00", "demand_mw"] *= seed
    table.loc["2023-10-24 05:00":"2023-10-24 09:00", "demand_mw"] = np.nan
    return table


@pytest.fixture(scope="module")
def fleet():
    """Each stamp's temperature is issued at two midnights."""
    rows = pd.concat({"north": readings(0), "south": readings(1)}, names=["zone"]).reset_index()
    day = rows["timestamp"].dt.normalize()
    issues = pd.concat([rows.assign(issued=day - pd.DateOffset(days=days)) for days in (1, 0)], ignore_index=True)
    issues["temperature_c"] += np.random.default_rng(0).normal(size=len(issues))
    return issues


def known_at(rows, origin, delay, known_for=None):
    rows = rows if known_for is None else rows[rows["timestamp"] <= origin + known_for]
    known = rows.assign(demand_mw=rows["demand_mw"].where(rows["timestamp"] <= origin - delay))
    return known[known["issued"] <= origin] if "issued" in known else known


def backtested(rows, models, **options):
    options |= {"target": "demand_mw", "future": "temperature_c", "config": ROOT / "models" / "quick.yaml", "jobs": 1}
    return energynexus.compare(rows, models=models, validate_from=VALIDATE_FROM, test_from=TEST_FROM, **options)


def assert_service_is_the_backtest(model, result, rows, folder, delay=0 * HOUR, every_day=True, known_for=None):
    expected = result.predictions.query("model == @model.name")
    origins = expected["origin"].drop_duplicates()
    origins = origins[(every_day or origins.dt.day % 6 == 0) & origins.dt.hour.isin([6, 10])]
    refits = [pd.Timestamp(stamp) - HOUR for stamp in result.summary["refits"]]
    assert origins.max() - TEST_FROM > pd.Timedelta(days=27) and refits
    for origin in origins:
        while refits and refits[0] <= origin:
            model.update(known_at(rows, refits.pop(0), delay, known_for)).save(folder)
            model = energynexus.load(folder)
        forecast = model.forecast(known_at(rows, origin, delay, known_for), at=origin + HOUR)
        scored = expected[expected["origin"] == origin]
        assert forecast[["timestamp", "step"]].values.tolist() == scored[["timestamp", "step"]].values.tolist()
        np.testing.assert_allclose(forecast[VALUES], scored[VALUES], rtol=2e-5, err_msg=str(origin))


@pytest.fixture(scope="module")
def fleet_backtests(fleet):
    """By model: a backtest with refits, and one without, whose saved models are as they were before the test part."""
    options = {"id_column": "zone", "issued": "issued", "origin_time": "10:00", "horizon": 16, "delay": "2h"}
    found = {}
    for every, names in {"1D": [name for name in MODELS if name not in SLOW], "16D": SLOW}.items():
        found |= dict.fromkeys(
            names, tuple(backtested(fleet, names, refit_every=span, **options) for span in (every, None))
        )
    return found


@pytest.mark.parametrize("name", MODELS)
def test_a_fleet_with_a_delay_issues_and_a_dead_meter(name, fleet, fleet_backtests, tmp_path):
    result, before = fleet_backtests[name]
    assert_service_is_the_backtest(before.model(name), result, fleet, tmp_path, 2 * HOUR, name not in SLOW)


def rebuilt(result, rows, name):
    return energynexus.train(rows[rows["timestamp"] < TEST_FROM], job=result.folder / "job.yaml", model=name)


@pytest.mark.parametrize(("name", "every"), [("combination", "1D"), ("attention_lstm", "15D")])
def test_one_series_from_every_origin_beyond_a_day(name, every, tmp_path):
    rows = readings(0).reset_index()
    result = backtested(rows, ["seasonal_naive", "periodic_ridge", name], refit_every=every, horizon="30h")
    assert_service_is_the_backtest(rebuilt(result, rows, name), result, rows, tmp_path, every_day=every == "1D")


def test_tomorrow_from_two_origin_times(tmp_path):
    rows, options = readings(0).reset_index(), {"horizon": "tomorrow", "origin_time": ["06:00", "10:00"]}
    result = backtested(rows, "seasonal_naive,periodic_ridge,combination", refit_every="2D", **options)
    assert_service_is_the_backtest(rebuilt(result, rows, "combination"), result, rows, tmp_path)
    rows = result.predictions.query("model == 'combination'")
    assert (rows["timestamp"].dt.date - rows["origin"].dt.date == pd.Timedelta(days=1)).all()
    assert rows.groupby("origin").size().value_counts().to_dict() == {24: 58, 25: 2}


def test_from_inputs_only(tmp_path):
    rows, options = readings(1).reset_index(), {"target": "demand_mw", "future": "temperature_c", "inputs_only": True}
    result = energynexus.compare(rows, models="periodic_ridge", test_from=TEST_FROM, jobs=1, **options)
    origin = pd.Timestamp("2023-11-01 07:00", tz=ZONE)
    forecast = result.model().forecast(rows, at=origin + HOUR)[:24]
    np.testing.assert_allclose(forecast[VALUES], result.predictions.query("origin == @origin")[VALUES], rtol=2e-5)


@pytest.mark.parametrize(("every", "times"), [("4D", ()), ("1D", ("06:00", "10:00"))])
def test_from_inputs_only_with_a_total_and_updates(every, times, tmp_path):
    rows = pd.concat({"north": readings(0), "south": readings(1)}, names=["zone"]).reset_index()
    options = {"id_column": "zone", "total": True, "inputs_only": True, "horizon": 30, "origin_time": times}
    result = backtested(rows, "periodic_ridge", refit_every=every, **options)
    model, origin = rebuilt(result, rows, "periodic_ridge"), pd.Timestamp("2023-11-02 10:00", tz=ZONE)
    for refit in (pd.Timestamp(stamp) - HOUR for stamp in result.summary["refits"]):
        if refit <= origin:
            model.update(known_at(rows, refit, 0 * HOUR)).save(tmp_path)
            model = energynexus.load(tmp_path)
    weather = rows[rows["timestamp"] <= origin + 30 * HOUR].assign(demand_mw=np.nan)
    # The last steps would read the weather after them too.
    forecast = model.forecast(weather, at=origin + HOUR).query("step <= 24")
    scored = result.predictions.query("origin == @origin and step <= 24")
    for name, own in scored.groupby("series"):
        np.testing.assert_allclose(forecast[forecast["series"] == name][VALUES], own[VALUES], rtol=2e-5, err_msg=name)


def test_the_model_that_compare_saves_goes_on_from_its_last_refit(tmp_path):
    rows, options = readings(0).reset_index(), {"target": "demand_mw", "horizon": 30, "refit_every": "12D", "jobs": 1}
    result = energynexus.compare(rows, models="periodic_ridge", test_from=TEST_FROM, **options)
    origin = pd.Timestamp("2023-11-05 07:00", tz=ZONE)
    forecast = result.model().forecast(rows, at=origin + HOUR)
    np.testing.assert_allclose(forecast[VALUES], result.predictions.query("origin == @origin")[VALUES], rtol=2e-5)


def with_earlier_weather(rows, **labels):
    """Two years of temperatures without targets go before the rows."""
    earlier = simulate_grid(731, start="2021-08-31", seed=5)[["temperature_c"]].reset_index().assign(**labels)
    return pd.concat([earlier[earlier["timestamp"] < rows["timestamp"].min()], rows], ignore_index=True)


def test_a_fleet_whose_issues_are_known_for_part_of_the_horizon(fleet, tmp_path):
    """Service is given neither the earlier years again, nor any input beyond the known ones."""
    zones = [with_earlier_weather(rows, zone=zone) for zone, rows in fleet.groupby("zone")]
    rows = pd.concat(zones).assign(issued=lambda rows: rows["issued"].fillna(rows["timestamp"]))
    options = {"id_column": "zone", "issued": "issued", "origin_time": "10:00", "horizon": 30, "delay": "2h"}
    result, before = (
        backtested(rows, "periodic_ridge,boosted_trees,combination", refit_every=span, known_for="6h", **options)
        for span in ("15D", None)
    )
    model = before.model("combination")
    assert_service_is_the_backtest(model, result, fleet, tmp_path, 2 * HOUR, every_day=False, known_for=6 * HOUR)


def test_a_long_range_without_a_weather_forecast(tmp_path):
    rows = with_earlier_weather(simulate_grid(160, start="2023-09-01")[["demand_mw", "temperature_c"]].reset_index())
    options = {"target": "demand_mw", "future": "temperature_c", "known_for": "0h", "horizon": "16D", "jobs": 1}
    start = pd.Timestamp("2024-01-01", tz=ZONE)
    models = "seasonal_naive,periodic_ridge,combination"
    result = energynexus.compare(rows, models=models, test_from=start, refit_every="10D", **options)
    model = energynexus.train(rows[rows["timestamp"] < start], job=result.folder / "job.yaml", model="combination")
    expected, refits = (
        result.predictions.query("model == 'combination'"),
        list(map(pd.Timestamp, result.summary["refits"])),
    )
    for origin in expected["origin"].unique()[::-12][::-1]:
        while refits and refits[0] - HOUR <= origin:
            model.update(rows[rows["timestamp"] < refits.pop(0)]).save(tmp_path)
            model = energynexus.load(tmp_path)
        forecast = model.forecast(rows[rows["timestamp"] <= origin][-40 * 24 :])
        np.testing.assert_allclose(forecast[VALUES], expected.query("origin == @origin")[VALUES], rtol=2e-5)
    assert not refits
