"""Scenarios, periods and limits from a saved model."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import energynexus
from energynexus.cli.app import app
from energynexus.errors import InputError
from tests.baselines import test_long_range as long_range
from tests.conftest import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

OPTIONS = {"model": "seasonal_naive", "jobs": 1}


def loads(days, seed=0):
    """Each day has a level of its own with a deviation of 3, and each hour noise with one of 4."""
    generator, stamps = np.random.default_rng(seed), pd.date_range("2020-01-01", periods=24 * days, freq="h")
    values = 100 + np.repeat(generator.normal(0, 3, days), 24) + generator.normal(0, 4, len(stamps))
    return pd.DataFrame({"timestamp": stamps, "load": values})


ROWS = loads(600)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("scenarios") / "model"
    energynexus.train(ROWS[:-240], target="load", origin_time="23:00", validate_from="2020-09-01", out=out, **OPTIONS)
    return out


@pytest.fixture
def model(folder):
    return energynexus.load(folder)


def test_scenarios_are_seeded_and_follow_the_quantiles(model):
    paths, forecast = model.scenarios(ROWS, 4000, seed=1), model.forecast(ROWS, quantiles=[0.3], above=104)
    assert list(paths) == ["scenario", "target", "timestamp", "value"]
    pd.testing.assert_frame_equal(paths, model.scenarios(ROWS, 4000, seed=1))
    assert not np.isin(model.scenarios(ROWS, 5, seed=2)["value"], paths["value"]).any()
    values = paths.pivot(index="scenario", columns="timestamp", values="value").to_numpy()
    for column, chance in {"lower_95": 0.025, "lower_80": 0.1, "q0.3": 0.3, "upper_80": 0.9}.items():
        np.testing.assert_allclose((values < forecast[column].to_numpy()).mean(axis=0), chance, atol=0.025)
    np.testing.assert_allclose((values > 104).mean(axis=0), forecast["chance_above"], atol=0.03)


def test_a_days_sum_has_the_width_that_the_errors_correlation_gives(model):
    hours, (day,) = model.forecast(ROWS), model.forecast(ROWS, per="1D", of="sum").itertuples()
    assert (day.timestamp, day.step) == (hours["timestamp"][0], 1)
    assert day.forecast == pytest.approx(hours["forecast"].sum())
    # Added bounds would give 1, and independent hours 0.2.
    expected = np.sqrt((24**2 * 9 + 24 * 16) / (24**2 * 25))
    ratio = (day.upper_80 - day.lower_80) / (hours["upper_80"] - hours["lower_80"]).sum()
    assert ratio == pytest.approx(expected, rel=0.1)
    mean = model.forecast(ROWS, per="1D", of="mean", above=day.upper_80 / 24)
    assert mean["chance_above"][0] == pytest.approx(0.1, abs=0.001)


def test_days_in_utc_are_a_finding_where_the_stamps_are_local():
    rows = loads(20).assign(timestamp=lambda table: table["timestamp"].dt.strftime("%Y-%m-%dT%H:%M+01:00"))
    model = energynexus.train(rows, target="load", horizon=48, **OPTIONS)
    assert not model.forecast(rows).attrs["findings"]
    assert "train with --timezone" in model.forecast(rows, per="1D", of="sum").attrs["findings"][0]


def test_a_peak_is_that_of_the_scenarios(model):
    peaks = model.scenarios(ROWS, 2000).groupby("scenario")["value"].max()
    day = model.forecast(ROWS, per="1D", of="max", above=120).iloc[0]
    expected = [*peaks.quantile([0.5, 0.1, 0.975]), (peaks > 120).mean()]
    np.testing.assert_allclose(day[["forecast", "lower_80", "upper_95", "chance_above"]].astype(float), expected)


def test_an_update_keeps_the_errors_that_the_forecast_would_have_read(model, tmp_path):
    model.update(ROWS[:-48]).save(tmp_path / "model")
    updated = energynexus.load(tmp_path / "model")
    assert len(updated._of("").errors.origins) > len(model._of("").errors.origins)
    np.testing.assert_allclose(updated.scenarios(ROWS, 50)["value"], model.scenarios(ROWS, 50)["value"], rtol=1e-5)


def test_a_fleet_moves_together_within_its_limits_on_a_few_kilobytes_a_series():
    first, second = loads(200)["load"], loads(200, seed=1)["load"]
    rows = pd.concat(
        loads(200).assign(load=values, meter=name)
        for name, values in {"a": first, "b": 200 - first, "c": second}.items()
    )
    model = energynexus.train(
        rows, target="load", id_column="meter", floor=85, capacity=115, validate_from="2020-04-01", **OPTIONS
    )
    paths = model.scenarios(rows, 1000)
    assert (paths["value"].min(), paths["value"].max()) == (85, 115)
    together = paths.groupby(["scenario", "series"])["value"].sum().unstack().corr()["a"]
    assert together["b"] < -0.95 and abs(together["c"]) < 0.4
    errors = model._of("a").errors
    assert errors.codes.nbytes + errors.origins.nbytes < 6200
    alone = model.scenarios(rows.query("meter == 'c'"), 1000)
    np.testing.assert_array_equal(alone["value"], paths.query("series == 'c'")["value"])


def test_from_inputs_only_as_far_as_they_reach():
    rows = loads(40).assign(weather=lambda table: table["load"] + loads(40, seed=1)["load"])
    rows.loc[len(rows) - 60 :, "load"] = None
    model = energynexus.train(rows, target="load", future="weather", inputs_only=True, model="periodic_ridge", jobs=1)
    means = model.scenarios(rows, 2000).groupby("timestamp")["value"].median()
    np.testing.assert_allclose(means, model.forecast(rows, quantiles=[0.5])["q0.5"], atol=0.6)
    assert len(means) == 60 and len(model.forecast(rows, per="1D", of="min")) == 2


def test_the_commands_write_what_python_gives(model, folder, tmp_path):
    ROWS.to_parquet(data := tmp_path / "rows.parquet")

    def run(command, *flags):
        done = CliRunner().invoke(app, list(map(str, [command, folder, data, *flags])), catch_exceptions=False)
        assert done.exit_code == 0, done.output

    run("scenarios", "--count", 7, "--seed", 3, "--out", tmp_path / "paths.parquet", "--plot", tmp_path / "paths.svg")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "paths.parquet"), model.scenarios(ROWS, 7, seed=3))
    assert "7 scenarios" in (tmp_path / "paths.svg").read_text()
    run("forecast", "--plot", tmp_path / "fan.svg")
    assert "3 scenarios" in (tmp_path / "fan.svg").read_text()
    run("forecast", "--per", "6h", "--of", "max", "--above", 110, "--out", tmp_path / "peaks.csv")
    expected = model.forecast(ROWS, per="6h", of="max", above=110)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "peaks.csv").iloc[:, 2:], expected.iloc[:, 2:])


def test_an_earlier_releases_model_must_be_trained_again():
    old = ROOT / "tests" / "storage" / "format_1"
    model, data = energynexus.load(old / "seasonal_naive"), old / "simulated.csv"
    assert model.forecast(data, above=-1e9)["chance_above"].eq(1).all()
    with pytest.raises(InputError, match="Train it again"):
        model.scenarios(data)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda model: model.scenarios(ROWS, 0), "--count is a whole number"),
        (lambda model: model.scenarios(ROWS, seed=-1), "--seed is a whole number"),
        (lambda model: model.forecast(ROWS, above=float("nan")), "--above is a number"),
        (lambda model: model.forecast(ROWS, per="1D", of="sum", explain=True), "cannot go with --per"),
    ],
)
def test_bad_questions(model, ask, words):
    with pytest.raises(InputError, match=words):
        ask(model)


def test_the_months_of_a_year_ahead_of_a_total_hold_the_spells_of_weather():
    table = long_range.days()
    rows = pd.concat({"a": table, "b": table.assign(load=2 * table["load"])}, names=["meter"]).reset_index()
    options = {"horizon": "365D", "known_for": "0h", "id_column": "meter", "total": True, **long_range.OPTIONS}
    months = energynexus.train(rows, model="periodic_ridge", **options).forecast(rows, per="1MS", of="sum")
    total = months.query("series == 'total'")
    assert list(total["timestamp"].dt.month) == list(range(1, 12))  # 2024 has a day more than the horizon.
    correlations = long_range.MEMORY ** np.abs(np.subtract.outer(range(30), range(30)))
    variance = (long_range.SLOPE * long_range.WEATHER) ** 2 * correlations.sum() + 30 * long_range.NOISE**2
    # Independent days would give half of this.
    assert (total["upper_80"] - total["lower_80"]).mean() / 2.563 == pytest.approx(3 * np.sqrt(variance), rel=0.25)
