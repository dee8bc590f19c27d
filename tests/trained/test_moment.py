"""The moment of forecasting: late readings, newer weather, stale series and the next local day."""

import numpy as np
import pandas as pd
import pytest

import energynexus
from energynexus import InputError
from energynexus.datasets import simulate_grid

HOUR = pd.Timedelta(hours=1)
GRID = simulate_grid(200, start="2023-05-01")[["demand_mw", "wind_mw"]]
RIDGE = {"model": "periodic_ridge", "jobs": 1}


@pytest.fixture
def cases(shared_data):
    return shared_data / "faults" / "forecasting"


def test_a_newer_issue_is_a_finding_and_at_uses_it(cases, command, tmp_path):
    folder = cases / "newer-issue-ignored"
    data, truth = [folder / "farm.csv", folder / "weather.csv"], energynexus.read(folder / "truth.csv").iloc[:, 0]
    model = energynexus.train(data, target="mw", future="wind", issued="issued", out=tmp_path / "m", **RIDGE)
    with pytest.raises(InputError, match=r"issue of wind from .*T06:00.* is not used.*--at.*--delay"):
        model.forecast(data, strict=True)
    issued = truth.index[0].normalize() + 6 * HOUR
    assert model.forecast(data, at=issued - HOUR / 60, strict=True)["forecast"].mean() < 10
    done = command("forecast", tmp_path / "m", *data, "--at", issued + HOUR, "--strict", "--out", tmp_path / "f.csv")
    assert done.returncode == 0, done.stderr
    rows = (
        pd.read_csv(tmp_path / "f.csv", parse_dates=["timestamp"], index_col="timestamp").assign(truth=truth).dropna()
    )
    assert rows.index[0] == issued + HOUR and (rows["forecast"] - rows["truth"]).abs().mean() < 6
    assert rows["truth"].between(rows["lower_95"], rows["upper_95"]).mean() > 0.85
    assert model.forecast(data, at=issued)["forecast"][1:].mean() == pytest.approx(rows["truth"].mean(), rel=0.15)


def test_tomorrow_has_25_hours_when_the_clock_goes_back(cases):
    data, options = cases / "gate-closure-25-hours" / "in.csv", {"timezone": "Europe/Berlin", "delay": "11h"}
    for times in (None, "10:00"):
        model = energynexus.train(data, target="y", horizon="tomorrow", origin_time=times, **options, **RIDGE)
        stamps = [stamp.isoformat() for stamp in model.forecast(data, strict=True)["timestamp"]]
        assert (len(stamps), stamps[0], stamps[-1]) == (25, "2025-10-26T00:00:00+02:00", "2025-10-26T23:00:00+01:00")
    with pytest.raises(InputError, match="cannot reach its end"):
        model.forecast(data, at="2025-10-25 06:00")


@pytest.mark.parametrize(
    ("step", "horizon", "rows"),
    [("1h", "36h", 36), ("15min", "2h", 8), ("1h", "2D", 48), ("1h", "5", 5), ("1D", "1W", 7)],
)
def test_a_horizon_may_be_a_span(step, horizon, rows):
    table = simulate_grid(30 if step != "1D" else 200, step=step, start="2023-04-01")
    model = energynexus.train(table, target="demand_mw", model="seasonal_naive", horizon=horizon, jobs=1)
    assert len(model.forecast(table)) == rows


@pytest.mark.parametrize("horizon", ["soon", "0h", 2.5])
def test_another_horizon_is_refused(horizon):
    with pytest.raises(InputError, match="--horizon is"):
        energynexus.train(GRID, target="demand_mw", horizon=horizon, **RIDGE)


@pytest.fixture(scope="module")
def model():
    return energynexus.train(GRID[:3000], target=["demand_mw", "wind_mw"], horizon=12, **RIDGE)


def test_nothing_after_the_moment_is_read(model):
    at = GRID.index[4000] + HOUR / 2
    forecast = model.forecast(GRID, at=at, strict=True)
    pd.testing.assert_frame_equal(forecast, model.forecast(GRID[:4000]))
    assert forecast["timestamp"][0] == GRID.index[4000]
    with pytest.raises(InputError, match="had arrived by --at"):
        model.forecast(GRID, at="2020-01-01")
    with pytest.raises(InputError, match="too old"):
        model.forecast(GRID, at="2090-01-01")


def test_bands_hold_when_readings_are_six_hours_late(model):
    ends = np.arange(3400, 4780, 23)
    rows = pd.concat(model.forecast(GRID[end - 1200 : end - 6], at=GRID.index[end]) for end in ends)
    assert (rows["timestamp"][rows["step"] == 1] == GRID.index[ends].repeat(2)).all()
    rows["truth"] = GRID.stack().loc[list(zip(rows["timestamp"], rows["target"], strict=True))].to_numpy()
    first_steps = rows[rows["step"] <= 4]
    covered = first_steps["truth"].between(first_steps["lower_80"], first_steps["upper_80"])
    assert covered.groupby(first_steps["target"]).mean().between(0.7, 0.93).all(), covered.groupby(
        first_steps["target"]
    ).mean()


def test_a_series_that_ends_before_its_fleet():
    fleet = pd.concat({"a": GRID[:1500], "b": GRID[:1497], "old": GRID[:1100]}, names=["zone"]).reset_index()
    model = energynexus.train(fleet, target="demand_mw", id_column="zone", model="seasonal_naive", jobs=1)
    with pytest.raises(InputError, match='"old": It ends at 2023-06-15') as caught:
        model.forecast(fleet, strict=True)
    assert '"b"' not in str(caught.value)
    with pytest.warns(UserWarning, match='"old" was not forecast: .*too old'):
        forecast = model.forecast(fleet, at=GRID.index[1500])
    stamps = {name: list(rows["timestamp"]) for name, rows in forecast.groupby("series")}
    assert stamps == {name: list(GRID.index[1500:1524]) for name in "ab"} and list(forecast.attrs["failures"]) == [
        "old"
    ]


def test_a_monthly_model_needs_a_year_of_history():
    index = pd.date_range("2005", periods=200, freq="MS", name="timestamp")
    table = pd.DataFrame({"energy": 1000 + 200 * np.cos(np.pi * index.month / 6) + np.arange(200) % 5}, index)
    model = energynexus.train(table, target="energy", horizon=3, **RIDGE)
    with pytest.raises(InputError, match="at least 12 rows"):
        model.forecast(table[-5:])
    with pytest.raises(InputError, match="rows of history, but energy has 30"):
        model.forecast(table[-30:], strict=True)
