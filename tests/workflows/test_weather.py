"""What the weather file holds, and that it works with the other commands."""

import doctest
import shlex
import sqlite3
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import energynexus
from energynexus import InputError, weather
from energynexus.cli.app import app
from energynexus.workflows.weather.provenance import SOURCE, look_ahead_notes
from tests.workflows import open_meteo
from tests.workflows.open_meteo import NOW, truth, write_load

server = open_meteo.server

AT = "52.5,13.4"
TEMPERATURE, RADIATION = "temperature_2m_52.5N_13.4E", "shortwave_radiation_52.5N_13.4E"
HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)


def fetch(**keywords):
    return weather("load.csv", **{"at": AT, "out": "weather.csv"} | keywords)


def invoke(*words):
    done = CliRunner().invoke(app, words, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def test_the_docstrings_example_runs_against_the_stand_in():
    text = weather.__doc__.replace("# doctest: +SKIP", "")
    example = doctest.DocTestParser().get_doctest(text, {"pd": pd, "weather": weather}, "weather", None, 0)
    assert doctest.DocTestRunner(verbose=False).run(example) == (0, 3)


def test_the_past_is_as_issued_the_future_is_live_and_radiation_moves_to_the_start_of_its_hour():
    load = write_load()
    fetch()
    table = pd.read_csv("weather.csv", index_col="timestamp", parse_dates=True)
    assert (table.index[0], table.index[-1]) == (load.index[0], load.index[-1] + 7 * DAY)
    past = table.index + HOUR <= NOW
    assert list(table[SOURCE]) == list(np.where(past, "previous_day2", "live_forecast"))
    for column, stamps in [("temperature_2m", 0), ("wind_speed_10m", 0), ("shortwave_radiation", 1)]:
        expected = truth(column, table.index + stamps * HOUR) + 0.2 * past
        np.testing.assert_allclose(table[f"{column}_52.5N_13.4E"], expected)
    assert look_ahead_notes(["load.csv", "weather.csv"]) == []


def test_a_quarter_hour_takes_its_hours_radiation_and_the_temperature_in_between():
    write_load("2024-04-01", step="15min")
    table, hours = fetch().iloc[:4], pd.date_range("2024-04-01", periods=2, freq="h", tz="UTC")
    expected = np.linspace(*truth("temperature_2m", hours), 5)[:4] + 0.1
    np.testing.assert_allclose(table[TEMPERATURE], expected, atol=0.006)
    np.testing.assert_allclose(table[RADIATION], truth("shortwave_radiation", hours)[1] + 0.1)


def test_a_local_hour_between_those_of_utc_takes_half_of_each():
    write_load("2024-04-01", zone="Asia/Kolkata")
    table = fetch(timezone="Asia/Kolkata")
    hours = pd.date_range("2024-03-31 19:00", periods=2, freq="h", tz="UTC")
    assert table[RADIATION].iloc[0] == pytest.approx(truth("shortwave_radiation", hours).mean() + 0.2, abs=0.006)


@pytest.mark.filterwarnings("ignore:The dates have no zone")
@pytest.mark.parametrize(("zone", "clock"), [("Europe/Berlin", "Europe/Berlin"), (None, "Etc/GMT-1")])
def test_a_day_is_the_mean_of_its_local_hours(zone, clock):
    write_load(end="2024-04-09", step="D", zone=None)
    table = fetch(timezone=zone)
    hours = pd.date_range("2024-03-01", "2024-04-05", freq="h", tz=clock, inclusive="left")
    expected = pd.Series(truth("shortwave_radiation", hours + HOUR), hours).resample("D").mean() + 0.7
    np.testing.assert_allclose(table[RADIATION].iloc[: len(expected)], expected, atol=0.006)
    assert table.attrs["horizon"] == 6


def test_a_business_day_leaves_out_the_weekend_but_its_lead_counts_it():
    write_load("2024-01-05", "2024-04-09", step="B")
    table, friday = fetch(horizon=2), pd.date_range("2024-01-05", periods=24, freq="h", tz="UTC")
    assert table[SOURCE].iloc[0] == "previous_day5"
    assert table[TEMPERATURE].iloc[0] == pytest.approx(truth("temperature_2m", friday).mean() + 0.5, abs=0.006)


def test_directions_either_side_of_north_average_to_north():
    write_load(step="2h")
    table = fetch(for_="wind").iloc[:100]
    np.testing.assert_allclose(table["wind_direction_100m_sin_52.5N_13.4E"], 0, atol=0.02)
    np.testing.assert_allclose(table["wind_direction_100m_cos_52.5N_13.4E"], 0.98)


def test_each_place_has_its_own_columns_and_a_table_needs_no_file():
    load = write_load()
    table = weather(load, at=[(52.5, 13.4), "-33.87, -70.6", AT], for_=["wind", "solar"])
    assert len(table.attrs["future"]) == 18 and table.attrs["future"] == list(table.columns[:-1])
    expected = truth("cloud_cover", load.index, -33.87) + 0.2
    np.testing.assert_allclose(table["cloud_cover_33.87S_70.6W"][load.index], expected)
    assert list(Path().iterdir()) == [Path("load.csv")]


def test_rows_before_the_archive_of_forecasts_fall_back_and_say_so(server):
    write_load("2022-12-01", "2024-01-20")
    with pytest.warns(UserWarning, match=r"flatters the scores: 9,504 of .*2022-12-01 to 2023-12-31") as told:
        table = fetch()
    assert look_ahead_notes(["load.csv", "weather.csv"]) == [str(told[0].message)]
    assert list(table[SOURCE]) == list(np.where(table.index.year < 2024, "reanalysis", "previous_day2"))
    expected = truth("shortwave_radiation", table.index + HOUR) + 0.2 * (table.index.year == 2024)
    np.testing.assert_allclose(table[RADIATION], expected)
    days = [(pd.Timestamp(asked["end_date"]) - pd.Timestamp(asked["start_date"])).days for asked in server.asked]
    assert len(days) == 4 and max(days) <= 181

    server.asked.clear()
    with pytest.warns(UserWarning, match="flatters"):
        pd.testing.assert_frame_equal(fetch(), table)
    assert not server.asked


def test_a_week_ahead_is_past_the_longest_lead_and_says_so(server):
    write_load()
    with pytest.warns(UserWarning, match="7-day lead is too short"):
        fetch(horizon=168)
    assert "temperature_2m_previous_day7," in server.asked[0]["hourly"]


def test_a_rerun_fetches_what_is_new_or_was_live_and_equals_a_fresh_run(server):
    write_load()
    fetch()
    server.now, server.revision, server.asked = NOW + 3 * DAY, 1.0, []
    write_load("2024-04-01", "2024-04-13 08:00")
    fetch()
    asked = [(asked["api"], asked["start_date"]) for asked in server.asked]
    assert asked == [("previous", "2024-04-10"), ("forecast", "2024-04-13")]
    write_load(end="2024-04-13 08:00")
    fetch(out="fresh.csv")
    assert Path("weather.csv").read_text() == Path("fresh.csv").read_text()


def test_past_and_live_rows_are_from_one_weather_model(server):
    write_load()
    fetch()
    models = {(asked["api"], asked["models"]) for asked in server.asked}
    assert models == {("previous", "ecmwf_ifs025"), ("forecast", "ecmwf_ifs025")}


def test_a_rerun_does_not_continue_a_file_from_another_weather_model(server):
    write_load()
    table = fetch()
    table.assign(**{TEMPERATURE: table[TEMPERATURE] + 0.3}).to_csv("weather.csv")
    server.now = NOW + DAY
    with pytest.warns(UserWarning, match="another weather model"):
        fetch()
    fetch(out="fresh.csv")
    assert Path("weather.csv").read_text() == Path("fresh.csv").read_text()


def test_gaps_fall_back_or_stay_empty_until_a_rerun_closes_them(server):
    write_load()
    gaps = {"previous": ["03-02", "04-03", "04-09"], "archive": ["03-02", "04-09"], "forecast": []}
    server.nulls = lambda api, stamps: stamps.strftime("%m-%d").isin(gaps[api])
    with pytest.warns(UserWarning, match="flatters"), pytest.warns(UserWarning, match="only a part, for 25 rows"):
        table = fetch()
    noons = table.loc[[f"2024-{day} 12:00Z" for day in gaps["previous"]]]
    assert list(noons[SOURCE]) == ["missing", "reanalysis", "latest_run"]
    assert list(noons[TEMPERATURE].isna()) == [True, False, False]
    gaps["previous"] = []
    pd.testing.assert_frame_equal(fetch(), fetch(out="fresh.csv"))


@pytest.mark.parametrize(
    "change", [{"at": "48.1,11.6"}, {"for_": "solar"}, {"horizon": 48}, {"resample": "2h", "horizon": 12}], ids=str
)
def test_a_rerun_mixes_in_nothing_of_another_request(change):
    write_load()
    fetch()
    with pytest.warns(UserWarning, match="none of it is kept"):
        fetch(**change)
    fetch(out="fresh.csv", **change)
    assert Path("weather.csv").read_text() == Path("fresh.csv").read_text()


def test_only_its_own_file_is_overwritten(server):
    write_load()
    fetch().assign(mine=1).to_csv("edited.csv")
    Path("notes.txt").write_text("mine")
    before, server.asked = {path: path.read_bytes() for path in Path().iterdir()}, []
    for out, words in [
        ("load.csv", "one of the data"),
        ("edited.csv", "alone"),
        ("notes.txt", "alone"),
        (".", "alone"),
    ]:
        with pytest.raises(InputError, match=words):
            fetch(out=out)
    assert before == {path: path.read_bytes() for path in Path().iterdir()} and not server.asked


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"at": "Berlin"}, "such as 52.52,13.41"),
        ({"at": "52,5,13,4"}, "such as 52.52,13.41"),
        ({"at": 52.5}, "such as 52.52,13.41"),
        ({"at": (151.2, -33.9)}, "latitude .* first"),
        ({"at": "nan,1"}, "not on Earth"),
        ({"at": []}, "Name a place"),
        ({"for_": "sollar"}, 'Did you mean "solar"'),
        ({"horizon": 0}, "1 or more"),
        ({"horizon": 400}, "shorter --horizon"),
        ({"base_url": ""}, "takes an address"),
        ({"timezone": None}, "no zone.*--timezone UTC"),
    ],
    ids=str,
)
def test_bad_input_is_refused_before_any_request(keywords, words, server):
    write_load("2024-04-01", zone=None)
    with pytest.raises(InputError, match=words):
        fetch(**{"timezone": "UTC"} | keywords)
    assert not server.asked


def test_days_ahead_that_lack_a_midnight_are_refused_with_advice_that_works():
    write_load("2023-06-01", "2023-08-31", step="D", zone=None)
    with pytest.raises(InputError, match="Leave out --timezone"):
        fetch(timezone="America/Santiago")
    with pytest.warns(UserWarning, match=r"flatters|no zone"):
        assert fetch().index[-1] == pd.Timestamp("2023-09-07")


def test_dates_that_no_source_covers_are_refused():
    write_load("2030-01-01", "2030-01-09")
    with pytest.raises(InputError, match="Check the dates"):
        fetch()


@pytest.mark.parametrize(
    ("form", "options"),
    [
        ({}, {"stamps": "end"}),
        ({}, {"stamps": "end", "resample": "1D", "aggregate": "sum", "timezone": "Europe/Berlin"}),
        ({"sep": ";", "decimal": ","}, {"decimal": ","}),
        ({"sep": "\t", "encoding": "utf-16"}, {"delimiter": "tab", "encoding": "utf-16"}),
        ({"date_format": "%d/%m/%Y %H:%M"}, {"date_order": "dmy", "file_timezone": "UTC-5", "time": "time"}),
        ({"mode": "a"}, {"header_row": 3}),
    ],
    ids=str,
)
def test_options_for_the_form_of_the_data_leave_the_weather_as_it_is(form, options, server):
    load = write_load(end="2024-04-09")
    Path("load.csv").write_text("Load\nin MW\n")
    load.to_csv("load.csv", **form)
    table = fetch(**options)
    joined = energynexus.read(["load.csv", "weather.csv"], target="demand_mw", future=TEMPERATURE, **options)
    np.testing.assert_allclose(joined[TEMPERATURE][table.index], table[TEMPERATURE])
    server.asked.clear()
    pd.testing.assert_frame_equal(fetch(**options), table)
    assert [asked["api"] for asked in server.asked] == ["forecast"]


def test_options_that_would_spoil_the_weather_are_refused_with_advice_that_works():
    write_load()
    marker = str(fetch(out=None)[TEMPERATURE].iloc[5])
    with pytest.raises(InputError, match=r"inspect --out tidy\.csv"):
        fetch(missing=marker)
    assert list(Path().iterdir()) == [Path("load.csv")]
    invoke("inspect", "load.csv", "--missing", marker, "--out", "tidy.csv")
    assert weather("tidy.csv", at=AT, out="weather.csv")[TEMPERATURE].notna().all()


@pytest.mark.filterwarnings("ignore:The weather in", "ignore:The dates have no zone")
@pytest.mark.parametrize(
    ("load", "flags", "forecasts"),
    [
        ({"zone": "Europe/Berlin"}, "--timezone Europe/Berlin", 24),
        ({"step": "15min", "start": "2024-03-20", "zone": None}, "--timezone UTC --horizon 8", 8),
        ({"step": "D", "start": "2023-06-01", "end": "2024-04-09", "zone": None}, "", 6),
        ({"step": "D", "start": "2023-06-01", "end": "2024-04-09", "zone": None}, "--timezone America/Chicago", 6),
        ({}, "--id-column zone --at -33.9,18.4", 48),
    ],
    ids=["hours", "quarter hours", "dates", "local days", "fleet"],
)
def test_the_printed_command_compares_and_its_model_forecasts(load, flags, forecasts):
    table = write_load(**load, path="my load.csv")
    if "--id-column" in flags:
        pd.concat({"north": table, "south": 2 * table[48:-5]}, names=["zone"]).to_csv("my load.csv")
    said = invoke("weather", "my load.csv", "--at", AT, "--for", "demand", "--out", "weather.csv", *flags.split())
    assert "Open-Meteo.com" in said and "non-commercial" in said
    _, *command = shlex.split(said.splitlines()[-1])
    invoke(*command, "--models", "seasonal_naive,periodic_ridge", "--jobs", "1")
    errors = pd.read_csv("comparison/leaderboard.csv").groupby("model")["mae"].mean()
    assert errors["periodic_ridge"] < errors["seasonal_naive"]
    model = "best" if "--id-column" in flags else "periodic_ridge"
    invoke("forecast", f"comparison/models/{model}", "my load.csv", "weather.csv", "--out", "forecast.csv")
    assert pd.read_csv("forecast.csv")["forecast"].count() == forecasts


def test_the_data_may_come_from_a_database():
    with sqlite3.connect("load.db") as connection:
        write_load().rename(index=str).to_sql("load", connection)
    said = invoke("weather", "sqlite:///load.db", "--query", "select * from load", "--at", AT, "--out", "fetched.csv")
    assert "compare sqlite:///load.db fetched.csv" in said and "--query 'select * from load'" in said
    fetch()
    assert Path("fetched.csv").read_text() == Path("weather.csv").read_text()
