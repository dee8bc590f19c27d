"""`--known-for` on load = 500 + 5 × temperature + noise, whose distribution far ahead is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import norm

import energynexus
from energynexus.baselines.long_range.stations import station_groups
from energynexus.data.series import SeriesData
from energynexus.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SLOPE, WEATHER, NOISE, MEMORY = 5.0, 4.0, 6.0, 0.6
OPTIONS = {"target": "load", "future": "t", "jobs": 1}
FEW_TREES = {"models": {"boosted_trees": {"trees": 15, "leaves": 7}}}
VALUES = ["forecast", "lower_80", "upper_80", "lower_95", "upper_95"]


def normal_temperature(stamps):
    return 10 - 8 * np.cos(2 * np.pi * pd.DatetimeIndex(stamps).day_of_year.to_numpy() / 365.25)


def days(years=16, with_load=6):
    index, random = pd.date_range(end="2023-12-31", periods=365 * years, name="timestamp"), np.random.default_rng(0)
    departure = lfilter([WEATHER * np.sqrt(1 - MEMORY**2)], [1, -MEMORY], random.normal(size=len(index)))
    table = pd.DataFrame({"t": normal_temperature(index) + departure}, index)
    table["load"] = (500 + SLOPE * table["t"] + random.normal(0, NOISE, len(index)))[-365 * with_load :]
    return table


@pytest.fixture(scope="module")
def year_ahead():
    return energynexus.train(days(), model="periodic_ridge", horizon="365D", known_for="2D", **OPTIONS)


def with_weather(table, values):
    ahead = pd.date_range(table.index[-1], periods=len(values) + 1, name="timestamp")[1:]
    return pd.concat([table, pd.DataFrame({"t": values}, ahead)])


def test_the_bands_hold_the_noise_while_the_weather_is_known_and_the_weather_too_after_that(year_ahead):
    forecast = year_ahead.forecast(with_weather(days(), [10.0, 10.0]))
    deviation = (forecast["upper_80"] - forecast["lower_80"]) / (2 * norm.ppf(0.9))
    assert deviation[:2].mean() == pytest.approx(NOISE, rel=0.3)
    assert deviation[10:].mean() == pytest.approx(np.hypot(SLOPE * WEATHER, NOISE), rel=0.08)
    departure = forecast["forecast"] - 500 - SLOPE * normal_temperature(forecast["timestamp"])
    assert departure[10:].abs().mean() < 3
    # The warm spell of the known days is carried on, and fades.
    assert departure[1] == pytest.approx(SLOPE * 8, rel=0.15)
    assert 0.3 * departure[1] < departure[2] < 0.9 * departure[1]


def test_inputs_are_needed_within_the_span_and_never_read_beyond_it(year_ahead):
    short, long = (year_ahead.forecast(with_weather(days(), [3.0, 4.0, *more])) for more in ([], [900.0] * 363))
    pd.testing.assert_frame_equal(short, long)
    assert long.attrs["findings"] == short.attrs["findings"]
    with pytest.raises(InputError, match="missing at 1 of the 2 stamps"):
        year_ahead.forecast(with_weather(days(), [3.0]))


@pytest.mark.parametrize("horizon", ["20D", "365D"])
def test_the_backtest_reads_no_input_beyond_the_span(horizon):
    table, changed = days(), days()
    changed.loc["2022-10-04":, "t"] += 5
    options = OPTIONS | {"horizon": horizon, "known_for": "2D", "test_from": "2022-09-20", "config": FEW_TREES}
    models = "seasonal_naive,periodic_ridge,ridge_mvar,boosted_trees,combination"
    first, second = (energynexus.compare(rows, models=models, **options).predictions for rows in (table, changed))
    before = first["origin"] <= "2022-10-01"
    assert first["model"].nunique() == 5 and first["origin"][before].nunique() > 1
    pd.testing.assert_frame_equal(first[before], second[before])
    assert not np.allclose(first["forecast"][~before], second["forecast"][~before])
    assert first["origin"].nunique() == (449 if horizon == "20D" else 21)


def test_a_column_of_capacity_is_read_beyond_the_span():
    table = days(5, with_load=3)
    table["size"] = np.where(table.index < "2023-03-01", 1000, 2000) * table["load"].notna().replace(False, np.nan)
    table["load"] *= table["size"] / 1000
    model = energynexus.train(table, model="periodic_ridge", horizon=20, known_for="1D", capacity="size", **OPTIONS)
    rows = with_weather(table, [2.0] + [np.nan] * 19)
    with pytest.raises(InputError, match='"size" is missing at 20 of the 20 stamps'):
        model.forecast(rows)
    rows.loc["2024":, "size"] = sizes = np.repeat([2000, 0, 3000, 500], 5)
    np.testing.assert_allclose(model.forecast(rows)["forecast"], 0.51 * sizes, rtol=0.03)


def test_a_new_series_takes_the_normals_of_the_one_with_its_weather():
    cold = days(4, with_load=4)
    warm = cold.assign(t=cold["t"] + 15, load=cold["load"] + 15 * SLOPE)
    rows = pd.concat({"cold": cold, "warm": warm}, names=["meter"]).reset_index()
    model = energynexus.train(rows, id_column="meter", model="boosted_trees", horizon=7, known_for="0h", **OPTIONS)
    new = pd.concat({"north": cold[-200:], "south": warm[-200:]}, names=["meter"]).reset_index()
    means = model.forecast(new).groupby("series")["forecast"].mean()
    np.testing.assert_allclose(means, [510, 585], atol=15)


def test_too_few_earlier_years_are_refused_or_named():
    options = OPTIONS | {"model": "periodic_ridge", "horizon": 20, "known_for": "0h"}
    with pytest.raises(InputError, match="at least a whole year of the future inputs"):
        energynexus.train(days(1, with_load=1), **options)
    with pytest.warns(UserWarning, match="only 1 earlier year before"):
        energynexus.train(days(2, with_load=1), **options)


@pytest.mark.parametrize(
    ("change", "words"),
    [({"future": ()}, "--future"), ({"inputs_only": True}, "--inputs-only"), ({"capacity": "t"}, "--future")],
)
def test_options_that_give_the_span_no_meaning_are_refused(change, words):
    with pytest.raises(InputError, match=words):
        energynexus.train(days(), model="periodic_ridge", known_for="1D", **OPTIONS | change)


def test_the_stations_that_explain_the_load_are_chosen_and_one_may_have_gaps():
    table, random = days(), np.random.default_rng(1)
    stations = pd.DataFrame({f"s{n}": table["t"] + n + random.normal(0, 1.5, len(table)) for n in range(8)})
    table["load"] += SLOPE * (stations[["s2", "s5"]].mean(axis=1) - table["t"])
    table = pd.concat([table["load"], stations], axis=1).assign(wind=random.gamma(2, 3, len(table)))
    inputs = list(table.columns[1:])
    assert station_groups(SeriesData(table), inputs) == [["wind"], list(stations)]
    model = energynexus.train(table, target="load", future=inputs, model="periodic_ridge", known_for="0h", jobs=1)
    assert sorted(model.forecaster().chosen_["stations.s0"].split(", ")) == ["s2", "s5"]
    gappy = table.copy()
    gappy.loc["2023-12-29":, "s5"] = np.nan
    np.testing.assert_allclose(model.forecast(gappy)["forecast"], model.forecast(table)["forecast"], atol=8)
