"""Fresh data that would spoil a forecast is mended and reported, or refused."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import energynexus
from energynexus import InputError
from energynexus.data.anomalies import last_day_repeated, straight_run
from energynexus.data.series import SeriesData
from energynexus.data.writing import write_csv
from energynexus.datasets import simulate_grid
from energynexus.evaluation.forecasting import forecast_screened
from energynexus.trained.anomalies import unlikely_forecasts
from energynexus.trained.forecast_input import prepare_input

GRID = simulate_grid(150, start="2023-05-01")
TARGETS = ["demand_mw", "solar_mw"]
TRUTH, ORIGIN = GRID[-24:], len(GRID) - 25


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    options = {"target": TARGETS, "future": "temperature_c", "holidays": "DE", "jobs": 1}
    return energynexus.train(
        GRID[:2400], model="periodic_ridge", out=tmp_path_factory.mktemp("checks") / "m", **options
    )


def latest(column="demand_mw", change=lambda values: values, rows=48):
    table = GRID.copy()
    table.loc[table.index[ORIGIN + 1 :], TARGETS] = np.nan
    changed = table.index[max(0, ORIGIN + 1 - rows) : ORIGIN + 1]
    table.loc[changed, column] = change(table.loc[changed, column])
    return table


def doubtful(model, data, words):
    with pytest.warns(UserWarning, match=words):
        forecast = model.forecast(data)
    with pytest.raises(InputError, match=words):
        model.forecast(data, strict=True)
    return forecast


def error_and_width(forecast, target):
    rows = forecast[forecast["target"] == target]
    return np.abs(rows["forecast"] - TRUTH[target].to_numpy()).mean(), (rows["upper_95"] - rows["lower_95"]).mean()


@pytest.mark.parametrize(
    ("target", "change", "words"),
    [
        ("demand_mw", lambda values: 0 * values, "looks dead"),
        ("demand_mw", lambda values: 3 + values % 1, "looks dead"),
        ("demand_mw", lambda values: values.iloc[0], "looks stuck"),
        ("demand_mw", lambda values: -values, "sign-flipped"),
        ("demand_mw", lambda values: 1000 * values, "another unit"),
        ("solar_mw", lambda values: 0 * values, "looks dead"),
        ("solar_mw", lambda values: -values, "sign-flipped"),
    ],
)
def test_a_broken_meter_counts_as_a_gap_and_widens_the_bands(model, target, change, words):
    forecast = doubtful(model, latest(target, change), f'"{target}" .*{words}.* from 2023-09-2')
    (error, width), (_, usual_width) = (
        error_and_width(f, target) for f in (forecast, model.forecast(latest(), strict=True))
    )
    assert error < 0.2 * GRID[target].max() * (1 if target == "solar_mw" else 0.3) and width > 1.2 * usual_width


def test_an_old_fault_that_the_model_no_longer_reads_is_no_finding(model):
    table = latest()
    table.iloc[2500:2600, 0] = 0
    assert model.forecast(table, strict=True).attrs["findings"] == []


@pytest.mark.parametrize("factor", [1000, 0.001])
def test_a_history_in_another_unit_is_refused(model, factor):
    with pytest.raises(InputError, match=r"demand_mw.*unit"):
        model.forecast(latest(change=lambda values: factor * values, rows=10_000))


def test_a_new_level_or_another_scale_of_weather_is_reported(model):
    doubtful(model, latest(change=lambda values: 2.5 * values, rows=720), '"demand_mw" averages')
    doubtful(model, latest().assign(temperature_c=1.8 * GRID["temperature_c"] + 32), '"temperature_c" averages')


def test_weather_without_a_past_is_reported_and_does_little_harm(model):
    forecast = doubtful(model, latest("temperature_c", lambda values: np.nan, 10_000), "needs its past values")
    assert error_and_width(forecast, "demand_mw")[0] < 0.06 * TRUTH["demand_mw"].mean()


def test_weather_with_only_a_few_past_days_or_without_the_last_one_is_reported(model):
    doubtful(model, latest().assign(temperature_c=GRID["temperature_c"][-6 * 24 :]), "needs its past values")
    doubtful(model, latest("temperature_c", lambda values: np.nan, 30), "needs its past values")


def test_too_little_history_for_the_intervals_is_reported(model):
    doubtful(model, latest()[-18 * 24 :], "Too little history for the intervals")
    assert model.forecast(latest()[-46 * 24 :]).attrs["findings"] == []


def test_strict_exits_with_2_and_writes_nothing(model, command, tmp_path):
    model.save(tmp_path / "model")
    write_csv(latest(change=lambda values: 0 * values).reset_index(), tmp_path / "latest.csv")
    done = command("forecast", "model", "latest.csv", "--strict", "--out", "f.csv", cwd=tmp_path)
    assert done.returncode == 2 and "looks dead" in done.stderr and not (tmp_path / "f.csv").exists()


def test_the_calendar_stays_on_the_clock_of_training(model):
    expected = model.forecast(latest())
    pd.testing.assert_frame_equal(model.forecast(latest().tz_convert("Asia/Tokyo"), timezone="Asia/Tokyo"), expected)


def test_stamps_that_gain_an_offset_keep_their_clock(tmp_path):
    plain = GRID[:1200].tz_localize(None)
    model = energynexus.train(plain, target="demand_mw", model="periodic_ridge", jobs=1)
    write_csv(plain.tz_localize("+10:00").reset_index(), tmp_path / "zoned.csv")
    forecast = doubtful(model, tmp_path / "zoned.csv", "had no zone")
    np.testing.assert_allclose(forecast["forecast"], model.forecast(plain)["forecast"])
    pd.testing.assert_frame_equal(model.forecast(tmp_path / "zoned.csv", timezone="+10:00", strict=True), forecast)


def test_a_saved_model_reads_its_own_holidays(model):
    kept = model._series[""]
    assert np.datetime64("2045-10-03") in kept.holidays.dates
    invented = replace(
        kept, holidays=replace(kept.holidays, dates=np.append(kept.holidays.dates, np.datetime64("2023-09-27")))
    )
    other = energynexus.Model(model.name, model._options, {"": invented})
    assert other.forecast(latest())["forecast"][12] < model.forecast(latest())["forecast"][12] - 300


def test_a_city_has_holidays_in_any_spelling():
    from energynexus.data.holidays import Holidays

    assert all(
        np.datetime64("2024-08-08") in Holidays.of(code, 2024, 2024).dates for code in ("DE-Augsburg", "de-augsburg")
    )


@pytest.mark.parametrize(
    ("file", "timezone"),
    [("de_smard", "Europe/Berlin"), ("gb_neso", "Europe/London"), ("us_cal_eia_weather", "America/Los_Angeles")],
)
def test_a_year_of_ordinary_history_raises_no_finding(shared_data, file, timezone):
    table = energynexus.read(shared_data / "grids" / f"{file}_hourly.csv", timezone=timezone)
    start, targets = len(table) - 366 * 24, ["demand_mw", "solar_mw", "wind_mw"]
    weather = [column for column in table if column.startswith("temp")][:2]
    with warnings.catch_warnings(action="ignore"):
        model = energynexus.train(table[:start], target=targets, past=weather, model="ridge_mvar", jobs=1)._series[""]
    days = (SeriesData(table[end - 1100 : end]) for end in range(start, len(table), 24))
    found = [finding.split(",")[0] for day in days for finding in prepare_input(model, day).findings]
    # One of California's readings is broken: it lies between 32,008 and 30,517.
    assert found == ['"demand_mw" jumps from 32008 to 22406 at 2026-01-25T12:00:00-08:00'] * ("cal" in file)
    # The other findings are corrections by the last days' errors.
    origins = np.arange(start, len(table), 24) - 1
    served = forecast_screened([model.request(model.screen(SeriesData(table), start), origins)])[0].prediction.point
    np.testing.assert_allclose(served, model.forecaster.predict(table, origins), rtol=1e-6, atol=1e-3)


@pytest.mark.parametrize(("factor", "rows"), [(0.6, 1), (1.5, 1), (0.6, 20)])
def test_last_readings_that_jump_are_reported_until_they_return(model, factor, rows):
    broken = latest(change=lambda values: factor * values, rows=rows)
    forecast = doubtful(model, broken, f'"demand_mw" jumps from .* at {GRID.index[ORIGIN + 1 - rows].isoformat()[:19]}')
    assert len(forecast.attrs["findings"]) == 1
    broken.iloc[ORIGIN, 0] = GRID.iloc[ORIGIN, 0]
    assert model.forecast(broken).attrs["findings"] == []


@pytest.mark.parametrize(("hours_before", "findings"), [(1, 1), (4, 1), (8, 0)])
def test_a_lone_wrong_reading_is_reported_in_the_last_hours_though_the_next_are_right(model, hours_before, findings):
    broken = latest()
    broken.iloc[ORIGIN - hours_before, 0] *= 1.5
    assert str(model.forecast(broken).attrs["findings"]).count("jumps from") == findings


def test_a_last_reading_of_zero_is_a_gap_even_for_a_load_with_heat_waves():
    table = GRID[["demand_mw"]].mul(np.where(np.arange(len(GRID)) % 1000 < 30, 1.5, 1), axis=0)[:-24]
    model = energynexus.train(table[:3000], target="demand_mw", model="periodic_ridge", jobs=1)
    assert model.forecaster().cleaner_.heavy_tails.all()
    clean = model.forecast(table)["forecast"]
    table.iloc[-2:] = 0
    np.testing.assert_allclose(doubtful(model, table, "jumps from .* to 0 ")["forecast"], clean, rtol=0.03)


@pytest.mark.parametrize(("start", "stop", "value"), [(-12, None, 0.0), (-100, None, 14.5), (-40, -26, 14.5)])
def test_a_frozen_input_is_reported(model, start, stop, value):
    table = latest()
    table.loc[table.index[start:stop], "temperature_c"] = value
    doubtful(model, table, f'"temperature_c" stays at {value:g} from {GRID.index[start].isoformat()[:19]}')


@pytest.mark.parametrize(("rows", "added"), [(slice(-24, None), 25), (slice(-30, None), 25), (slice(-3, -2), 80)])
def test_an_input_far_outside_its_last_weeks_is_reported(model, rows, added):
    table = latest()
    table.loc[table.index[rows], "temperature_c"] += added
    (finding,) = doubtful(model, table, '"temperature_c" is .* at that time of day').attrs["findings"]
    assert any(
        f"is {value:.5g} at {stamp.isoformat()}" in finding for stamp, value in table["temperature_c"][rows].items()
    )


@pytest.mark.parametrize("step", ["1h", "15min"])
def test_sunshine_that_is_forecast_in_another_zone_than_it_was_observed_is_reported(step):
    table = GRID[["solar_mw"]][:1500].assign(sun=GRID["solar_mw"] / 10).resample(step).interpolate()
    day = pd.Timedelta("1D") // pd.Timedelta(step)
    options = {"target": "solar_mw", "future": "sun", "horizon": day, "jobs": 1}
    model = energynexus.train(table[: -2 * day], model="ridge_mvar", **options)
    table["solar_mw"] = table["solar_mw"][:-day]
    assert model.forecast(table).attrs["findings"] == []
    table.iloc[-day:, 1] = table["sun"].shift(day // 2)[-day:]
    doubtful(model, table, '"sun" is .* and was 0 to 0 at that time of day')


@pytest.mark.parametrize("hours", [-5, 7])
def test_a_temperature_that_is_forecast_in_another_zone_than_it_was_observed_is_reported(model, hours):
    table = latest()
    usual_day = GRID["temperature_c"].to_numpy()[-22 * 24 : -24].reshape(-1, 24).mean(axis=0)
    table.loc[TRUTH.index, "temperature_c"] = np.roll(usual_day, hours)
    words = f"about {abs(hours)} hours {'later' if hours > 0 else 'earlier'} in the day up to 2023-09-27T23"
    assert len(doubtful(model, table, f'"temperature_c" has its daily pattern {words}').attrs["findings"]) == 1


@pytest.mark.parametrize("inputs_only", [False, True])
def test_radiation_in_kilowatts_is_told_from_a_dark_day(inputs_only):
    table = GRID[["solar_mw"]][:1512].assign(sun=GRID["solar_mw"] / 10)
    options = {"target": "solar_mw", "future": "sun", "inputs_only": inputs_only, "jobs": 1}
    model = energynexus.train(table[:-48], model="periodic_ridge", **options)
    table["solar_mw"], ahead = table["solar_mw"][:-24], table.index >= table.index[-24]
    dark, in_kilowatts = (
        table.assign(sun=table["sun"] / np.where(ahead, divisor, 1))[ahead | (not inputs_only)]
        for divisor in (50, 1000)
    )
    assert model.forecast(dark).attrs["findings"] == []
    doubtful(model, in_kilowatts, '"sun" keeps between 0 and 0.* Check its unit')


def test_an_input_that_rests_for_days_may_stay_or_switch():
    day = np.arange(len(GRID)) // 24
    table = GRID[["demand_mw"]].assign(rain=(day % 5 == 0) * GRID["temperature_c"], flag=1.0 * (day > 140))
    model = energynexus.train(table[:3500], target="demand_mw", future=["rain", "flag"], model="periodic_ridge", jobs=1)
    table["demand_mw"] = table["demand_mw"][:-24]
    assert model.forecast(table).attrs["findings"] == []
    assert model.forecast(table.assign(flag=table["flag"] * (day < day[-1]))).attrs["findings"] == []


@pytest.mark.parametrize(("column", "hours"), [("demand_mw", 2), ("solar_mw", -5), ("temperature_c", 7)])
def test_a_column_on_another_clock_is_reported_with_its_shift(model, column, hours):
    table = latest()
    table[column] = GRID[column].shift(hours).where(table[column].notna())
    words = f"{abs(hours)} hours {'later' if hours > 0 else 'earlier'}"
    doubtful(model, table[24:], f'"{column}" has its daily pattern {words}')


def test_an_update_on_another_clock_says_so(model):
    with pytest.warns(UserWarning) as shown:
        model.update(GRID[:2600].set_axis(GRID.index[:2600] + pd.Timedelta(hours=3)))
    assert '"demand_mw" has its daily pattern 3 hours later' in str([str(one.message) for one in shown])


@pytest.mark.parametrize(("flow_added", "words"), [(8, r"is forecast at \d{4}"), (-6, r"is forecast at \d\d?\b")])
def test_inputs_that_look_sound_and_give_an_unheard_of_forecast_are_reported(flow_added, words):
    """A heat network's load is in proportion to the small difference between two temperatures."""
    noise = np.random.default_rng(0).normal(size=(2, len(GRID)))
    back = 45 + 10 * np.sin(np.arange(len(GRID)) / 90) + GRID["temperature_c"] / 3
    spread = 4 + 1.5 * pd.Series(noise[0], GRID.index).ewm(span=12).mean()
    table = pd.DataFrame({"heat": 100 * spread + 3 * noise[1], "back": back, "flow": back + spread})
    table.iloc[-24:, 0] = np.nan
    model = energynexus.train(table, target="heat", future=["back", "flow"], model="periodic_ridge", jobs=1)
    model.forecast(table, strict=True)
    table.iloc[-24:, 2] += flow_added
    assert len(doubtful(model, table, f'"heat" {words}.* far outside its readings').attrs["findings"]) == 1


def test_a_trend_may_carry_a_forecast_beyond_the_readings():
    table = pd.DataFrame({"load": 100 + 5.0 * np.arange(96)}, pd.date_range("2015", periods=96, freq="MS"))
    model = energynexus.train(table[:60], target="load", horizon=3, model="seasonal_naive", jobs=1)._series[""]
    screening, rows, steady = model.screen(SeriesData(table), 60), np.arange(60, 96), table[60:].to_numpy()
    assert not list(unlikely_forecasts(screening, 59, rows, steady, model.rows_in_training))
    assert list(unlikely_forecasts(screening, 59, rows, steady + 120, model.rows_in_training))


def test_a_forecast_that_is_not_a_number_is_refused():
    model = energynexus.train(GRID[:720], target=TARGETS, model="seasonal_naive", jobs=1)
    model.forecaster()._predict = lambda windows: np.full((len(windows), 24, 2), [40_000, np.nan])
    with pytest.raises(InputError, match='no finite forecast of "solar_mw"'):
        model.forecast(GRID[:720])


@pytest.mark.parametrize("days", [1, 3])
def test_a_weather_forecast_that_repeats_the_day_before_is_reported(model, days):
    table, column = latest(), GRID.columns.get_loc("temperature_c")
    table.iloc[-24 * days :, column] = np.tile(table.iloc[-24 * (days + 1) : -24 * days, column], days)
    assert len(doubtful(model, table, '"temperature_c" repeats the day before').attrs["findings"]) == 1


def test_a_schedule_may_repeat_the_day_before():
    hours = np.arange(24 * 28)
    occupancy = np.sin(hours % 24) * np.where(hours // 24 % 7 < 5, 1 + hours // 24 % 7, 0.5)  # Weekends are alike.
    assert not last_day_repeated(occupancy, 24)
    assert last_day_repeated(np.r_[np.sin(hours), np.sin(hours[-24:])], 24)


def test_readings_that_were_interpolated_are_reported_with_their_stamps(model):
    table, rows = latest(), slice(ORIGIN - 14, ORIGIN - 2)
    table.iloc[rows, 0] = np.nan
    model.forecast(table, strict=True)
    table.iloc[: ORIGIN + 1, 0] = table.iloc[: ORIGIN + 1, 0].interpolate().round()
    first, last = (stamp.isoformat() for stamp in table.index[rows][[0, -1]])
    doubtful(model, table, re.escape(f'"demand_mw" follows a straight line from {first} to {last}.'))


def test_a_target_that_is_always_smooth_was_not_interpolated():
    level = 1000 + np.sin(np.arange(24 * 56) / 50)
    assert straight_run(level, 24) is None and straight_run(np.r_[np.full(24 * 30, np.nan), level], 24) is None


def test_readings_that_were_copied_from_the_day_before_are_reported(model):
    doubtful(model, latest(change=lambda values: np.tile(values[:24], 2)), '"demand_mw" repeats the day before')
