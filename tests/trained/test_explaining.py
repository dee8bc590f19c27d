"""Explanations against simulated data whose true effects are known."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from typer.testing import CliRunner

import energynexus
from energynexus.cli.app import app
from energynexus.contracts.fleet import SharedForecaster
from energynexus.data.calendar import Calendar
from energynexus.data.writing import write_csv
from energynexus.trained.explaining import MOST_EVALUATIONS, shapley_values

FORMAT_1 = Path(__file__).parents[1] / "storage" / "format_1"
OPTIONS = {"target": "load", "future": ["heat", "unrelated"], "holidays": "DE", "jobs": 1}
HEAT, DAY_OFF = 20.0, -150.0


def simulate(seed=0, end="2023-05-30"):
    """1000, a daily wave, 150 less on Sundays and holidays, and 20 a degree. 29 May is a holiday."""
    index = pd.date_range("2023-01-01", end, freq="h", inclusive="left", name="timestamp")
    generator, calendar = np.random.default_rng(seed), Calendar(index, "DE")
    heat, unrelated = pd.DataFrame(generator.normal(0, 10, (len(index), 2))).ewm(span=12).mean().to_numpy().T
    wave = 100 * np.sin(2 * np.pi * calendar.day_fraction) + DAY_OFF * (calendar.holiday() | (calendar.weekday == 6))
    load = 1000 + wave + HEAT * heat + generator.normal(0, 3, len(index))
    return pd.DataFrame({"load": load, "heat": heat, "unrelated": unrelated, "wave": wave}, index)


TABLE = simulate()


def unknown_for(hours, table=TABLE):
    return table.assign(load=table["load"].where(table.index < table.index[-hours]))


def require_sum(parts):
    np.testing.assert_allclose(parts.loc[:, "usual_level":].sum(axis=1), parts["forecast"], rtol=1e-9, atol=1e-6)


def heat_effect(stamps, table=TABLE, origin=None):
    """Against the median of the last eight weeks at that hour."""
    recent = table["heat"][: origin or stamps.iloc[0] - pd.Timedelta(hours=1)].tail(8 * 168)
    return HEAT * (table["heat"][stamps].to_numpy() - recent.groupby(recent.index.hour).median()[stamps.dt.hour])


def distance(found, true):
    return np.abs(np.asarray(found) - np.asarray(true)).mean()


@pytest.fixture(scope="module")
def model():
    return energynexus.train(TABLE[:-48], model="periodic_ridge", **OPTIONS)


@pytest.mark.parametrize("end", ["2023-05-26", "2023-05-29"], ids=["working day", "holiday"])
def test_the_parts_are_the_true_effects(model, end):
    data = unknown_for(24, TABLE[:end])
    parts = model.explain(data)
    require_sum(parts)
    assert list(parts)[3:] == ["forecast", "usual_level", "recent_history", "calendar", "input_heat", "input_unrelated"]
    np.testing.assert_array_equal(parts["forecast"], model.forecast(data)["forecast"])
    effect = heat_effect(parts["timestamp"])
    assert np.abs(effect).mean() > 25 and distance(parts["input_heat"], effect) < 6
    assert distance(parts["input_unrelated"], 0) < 3 and distance(parts["recent_history"], 0) < 12
    assert abs(parts["usual_level"].iloc[0] - (1000 + DAY_OFF / 7)) < 20
    assert distance(parts["usual_level"] + parts["calendar"], 1000 + TABLE["wave"][parts["timestamp"]]) < 25


def test_a_new_level_goes_to_the_history_and_past_weather_does_not(model):
    data = unknown_for(24, TABLE[:"2023-05-26"])
    lately = (data.index >= "2023-05-12") & (data.index < "2023-05-26")
    before = model.explain(data)
    risen = model.explain(data.assign(load=data["load"] + 60 * lately))
    assert (
        risen["usual_level"] + risen["recent_history"] - before["usual_level"] - before["recent_history"]
    ).mean() > 45
    assert (risen["recent_history"] - before["recent_history"]).mean() > 30
    warm = 4 * (lately & (data.index >= "2023-05-23"))
    warmed = model.explain(data.assign(load=data["load"] + HEAT * warm, heat=data["heat"] + warm))
    assert distance(warmed["recent_history"], before["recent_history"]) < 15


def test_with_a_delay_and_issues_an_input_counts_as_it_was_issued():
    def issue(days_before, error):
        issued = TABLE.index.normalize() - pd.Timedelta(days=days_before)
        return TABLE.assign(issued=issued, heat=TABLE["heat"] + error)

    data = pd.concat([issue(3, 0), issue(0, 6 * (TABLE.index >= "2023-05-29"))]).reset_index()
    data["load"] = data["load"].where(data["timestamp"] < "2023-05-28")
    trained = energynexus.train(data, model="periodic_ridge", issued="issued", delay="1D", **OPTIONS)
    parts = trained.explain(data)
    require_sum(parts)
    assert parts["timestamp"].iloc[0] == pd.Timestamp("2023-05-29")
    assert distance(parts["input_heat"], heat_effect(parts["timestamp"], origin="2023-05-27 23:00")) < 8


def test_inputs_only_reach_as_far_as_the_forecast():
    trained = energynexus.train(TABLE[:-100], model=("mine", Ridge()), inputs_only=True, **OPTIONS)
    parts = trained.explain(unknown_for(100))
    require_sum(parts)
    assert len(parts) == 100 and not parts["recent_history"].any()
    assert distance(parts["input_heat"], heat_effect(parts["timestamp"])) < 10
    with pytest.warns(UserWarning, match="less than a week of heat, unrelated"):
        require_sum(trained.explain(unknown_for(100)[-100:]))


def test_each_series_of_a_fleet_has_its_own_effects():
    tables = {"a": simulate(1, "2023-03-10"), "b": simulate(2, "2023-03-10")}
    fleet = {"a": unknown_for(24, tables["a"]), "b": unknown_for(24, tables["b"]).eval("load = 3 * load")}
    data = pd.concat(fleet, names=["zone"]).reset_index()
    forecast = energynexus.train(data, model="periodic_ridge", id_column="zone", **OPTIONS).forecast(data, explain=True)
    require_sum(forecast)
    assert "upper_95" in forecast
    for (name, rows), size in zip(forecast.groupby("series"), (1, 3), strict=True):
        assert distance(rows["input_heat"] / size, heat_effect(rows["timestamp"], tables[name])) < 10


@dataclass(eq=False, repr=False)
class Downwind(SharedForecaster):
    """Forecasts the wind speed at the series "a", plus its last load."""

    def history_needed(self, seasons):
        return 1

    def _fit_many(self, train, validation):
        pass

    def _predict(self, windows):
        upwind = windows.neighbour("a", self.cleaners_["a"])
        return np.linalg.norm(upwind.ahead(), axis=-1, keepdims=True) + upwind.past(1, 0)[..., None]


def test_neighbours_count_as_inputs_and_history_and_a_wind_is_one_input():
    table = unknown_for(24, TABLE[:"2023-02-10"])
    speed, angle = np.where(table["load"].isna(), 7, 5), 0.7 * np.arange(len(table))
    upwind = table.assign(
        load=table["load"] * 0 + 33 - table.index.hour,
        u10=speed * np.sin(angle),
        v10=speed * np.cos(angle),
    )
    upwind.loc["2023-02-09 23:00", "load"] = 11
    options = {"target": "load", "future": ["u10", "v10"], "id_column": "zone", "jobs": 1}

    def parts_for(lately):
        size = np.where(table.index < "2023-02-03", 15, lately)
        own = table.assign(u10=table["heat"], v10=table["unrelated"], load=size * table["load"] / table["load"].mean())
        data = pd.concat({"a": upwind, "b": own}, names=["zone"]).reset_index()
        parts = energynexus.train(data, model=("mine", Downwind()), validate_from="2023-01-16", **options).explain(data)
        require_sum(parts)
        return parts.query("series == 'b'").loc[:, "usual_level":]

    np.testing.assert_allclose(parts_for(15), [[15, 1, 0, 1, 1]] * 24, atol=1e-9)
    corrected = parts_for(45)  # The last days' errors raise this forecast, and no input is credited with that.
    np.testing.assert_allclose(corrected.drop(columns="recent_history"), [[15, 0, 1, 1]] * 24, atol=1e-9)
    assert corrected["recent_history"].min() > 25


@pytest.mark.parametrize("name", ["seasonal_naive", "ssa", "nvar", "reduced_order", "combination", "many_series"])
def test_a_model_of_format_1_is_explained(name):
    parts = energynexus.load(FORMAT_1 / name).explain(FORMAT_1 / "simulated.csv")
    require_sum(parts)
    assert parts["recent_history"].any() and parts["calendar"].any()
    assert parts.filter(like="input_").any(axis=None) == (
        name not in ("seasonal_naive", "many_series")
    )  # Both are naive.


@pytest.mark.parametrize("count", [3, 20])
def test_shapley_values_meet_their_closed_form_within_the_budget(count):
    asked = []

    def worth(players):
        asked.append(players)
        return np.array([sum(players) + 10.0 * ({0, 2} <= players)])

    shares = shapley_values(range(count), worth)
    assert [share.item() for share in shares.values()] == [player + 5 * (player in (0, 2)) for player in range(count)]
    assert len(asked) <= MOST_EVALUATIONS


def test_the_command_writes_a_table_and_a_picture_beside_the_forecast(tmp_path):
    def run(*arguments):
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)

    name = r"=$\frac{$"
    write_csv(
        unknown_for(24)[-1000:].rename(columns={"heat": name}).reset_index(), data := tmp_path / "x_explained.csv"
    )
    future = energynexus.read(data).columns[1]
    energynexus.train(data, model="ridge_mvar", target="load", future=future, jobs=1).save(tmp_path / "model")
    assert run("forecast", tmp_path / "model", data, "--explain", "--out", tmp_path / "next.csv").exit_code == 0
    forecast, parts = (pd.read_csv(tmp_path / file) for file in ("next.csv", "next_explained.csv"))
    require_sum(parts)
    assert list(forecast)[-1] == "upper_95" and list(parts)[-1] == f"input_{future}"
    assert parts["forecast"].equals(forecast["forecast"])
    assert (tmp_path / "next_explained.png").read_bytes().startswith(b"\x89PNG")
    assert "recent_history" in run("forecast", tmp_path / "model", data, "--explain").stdout
    with pytest.raises(energynexus.InputError, match="the data itself"):
        run("forecast", tmp_path / "model", data, "--explain", "--out", tmp_path / "x.csv")
