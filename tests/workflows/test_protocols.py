"""Backtests the way forecasts are really made: dates, delays, issues, inputs only, quantiles and limits."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_pinball_loss

import energynexus
from energynexus import InputError
from energynexus.datasets import simulate_grid

GRID = simulate_grid(60, start="2023-02-10")
LINEAR = {"target": "demand_mw", "models": "seasonal_naive,periodic_ridge", "jobs": 1}
HOUR = pd.Timedelta(hours=1)


def local(text):
    return pd.Timestamp(text, tz="Europe/Berlin")


@pytest.fixture(scope="module")
def bids():
    options = {"target": ["demand_mw", "wind_mw"], "test_from": "2023-03-25", "refit_every": "7D", "delay": "1D"}
    limits = {"capacity": {"wind_mw": 3000}, "floor": "demand_mw=4300"}
    return energynexus.compare(GRID, quantiles=[0.025, 0.1, 0.33, 0.9], metric="pinball", **LINEAR | options | limits)


def test_the_parts_and_the_refits_begin_at_local_dates(bids):
    split, before = bids.summary["split"], int((GRID.index < local("2023-03-25")).sum())
    assert split["test"]["first"] == "2023-03-25T00:00:00+01:00" and split["train"]["rows"] == int(0.85 * before)
    assert bids.summary["refits"] == ["2023-04-01T00:00:00+02:00", "2023-04-08T00:00:00+02:00"]
    words = shlex.split(bids.summary["command"])
    assert [words[words.index(flag) + 1] for flag in ("--delay", "--capacity")] == ["1D", "wind_mw=3000"]


def test_with_a_delay_step_1_still_follows_the_origin(bids):
    rows = bids.predictions
    assert rows["origin"].min() == local("2023-03-24 23:00") and rows["timestamp"].max() == GRID.index[-1]
    assert (rows["timestamp"] - rows["origin"] == rows["step"] * HOUR).all() and rows["step"].max() == 24
    np.testing.assert_array_equal(
        rows["actual"], GRID.stack().loc[list(zip(rows["timestamp"], rows["target"], strict=True))]
    )
    known = GRID[:-60]
    forecast = bids.model("periodic_ridge").forecast(known)
    tested = rows[(rows["model"] == "periodic_ridge") & (rows["origin"] == known.index[-1] + 24 * HOUR)]
    assert list(forecast["timestamp"]) == list(tested["timestamp"]) and list(forecast["step"]) == list(tested["step"])
    np.testing.assert_allclose(forecast["forecast"], tested["forecast"], rtol=1e-6)


def test_quantiles_agree_with_the_bounds_and_keep_to_the_limits(bids):
    for rows in (bids.predictions, bids.model().forecast(GRID, quantiles=39)):
        quantiles = rows.filter(regex="^q")
        assert (np.diff(quantiles) >= 0).all()
        np.testing.assert_array_equal(rows[["q0.025", "q0.1", "q0.9"]], rows[["lower_95", "lower_80", "upper_80"]])
        assert quantiles[rows["target"] == "wind_mw"].max(axis=None) <= 3000
        assert quantiles[rows["target"] == "demand_mw"].min(axis=None) >= 4300
    assert bids.predictions.groupby("target")["q0.9"].max()["wind_mw"] == 3000


def test_pinball_loss_is_scikit_learns_and_chooses_the_winner(bids):
    board = bids.leaderboard.set_index(["model", "target"])
    for key, rows in bids.predictions.groupby(["model", "target"]):
        losses = [mean_pinball_loss(rows["actual"], rows[f"q{p}"], alpha=p) for p in (0.025, 0.1, 0.33, 0.9)]
        assert board.loc[key, "pinball"] == pytest.approx(np.mean(losses))
    assert bids.best == np.log(board["validation_pinball"]).groupby("model").mean().idxmin()


def test_one_origin_a_day_gives_the_same_forecasts_and_says_when_it_is_used_at_another_time():
    options = LINEAR | {"models": "seasonal_naive", "test_from": "2023-03-20"}
    every, daily = (energynexus.compare(GRID, origin_time=time, **options) for time in (None, "23:00"))
    expected = every.predictions[every.predictions["origin"].dt.hour == 23]
    np.testing.assert_array_equal(daily.predictions["forecast"], expected["forecast"])
    known = GRID[: daily.predictions["origin"].iloc[-1]]
    columns = ["forecast", "lower_80", "upper_95"]
    np.testing.assert_allclose(daily.model().forecast(known, strict=True)[columns], daily.predictions[columns][-24:])
    with pytest.warns(UserWarning, match="one origin a day at 23:00"):
        daily.model().forecast(known[:-5])


def test_a_fleet_has_one_cut_off_and_uses_each_series_as_far_as_it_goes():
    spans = {"whole": GRID, "late": GRID["2023-03-01":], "early": GRID[:"2023-03-20"], "new": GRID["2023-03-26":]}
    fleet = pd.concat(spans, names=["zone"]).reset_index()
    result = energynexus.compare(fleet, id_column="zone", test_from="2023-04-01", **LINEAR)
    first_origins = result.predictions.groupby("series")["origin"].min().to_dict()
    assert first_origins == dict.fromkeys(["whole", "late"], local("2023-03-31 23:00"))
    assert list(result.failures) == ["new"] and "Too few" in result.failures["new"]
    assert len(result.model().forecast(fleet.query("zone == 'early'"))) == 24


def issued_daily(leads, error):
    """The temperature as issued at midnight, for each lead in days. Only the earliest issue has an error."""
    days = GRID.index.normalize().tz_localize(None)
    issues = [
        GRID.assign(
            issued=(days - pd.Timedelta(days=lead)).tz_localize("Europe/Berlin"),
            temperature_c=GRID["temperature_c"] + error * (lead == 1),
        )
        for lead in leads
    ]
    return pd.concat([rows[:"2023-04-05"] for rows in issues]).reset_index()


def test_a_later_issue_does_not_flatter_and_uncovered_stamps_are_reported():
    options = LINEAR | {
        "models": "periodic_ridge",
        "future": "temperature_c",
        "issued": "issued",
        "origin_time": "23:00",
    }
    noise = np.random.default_rng(0).normal(0, 6, 61).repeat(24)[: len(GRID)]
    exact, noisy = (energynexus.compare(issued_daily([0, 1], error), **options) for error in (0, noise))
    assert noisy.leaderboard["mae"][0] > 1.3 * exact.leaderboard["mae"][0]
    late = energynexus.compare(issued_daily([0], 0), **options | {"origin_time": "11:00"})
    assert any('No issue of "temperature_c" covers' in note for note in late.summary["notes"])


@pytest.fixture(scope="module")
def plant():
    options = {"target": "wind_mw", "future": "wind_speed_ms", "inputs_only": True, "jobs": 1}
    return energynexus.train(GRID[:1000], model="periodic_ridge", **options)


def test_inputs_only_reaches_as_far_as_the_inputs_and_reads_no_target(plant):
    table = GRID.assign(wind_mw=GRID["wind_mw"][:1000])
    forecast = plant.forecast(table, strict=True)
    assert list(forecast["timestamp"]) == list(GRID.index[1000:]) and list(forecast["step"]) == list(range(1, 441))
    assert np.abs(forecast["forecast"] - GRID["wind_mw"][1000:].to_numpy()).mean() < 0.25 * GRID["wind_mw"].std()
    pd.testing.assert_frame_equal(plant.forecast(table.assign(wind_mw=table["wind_mw"] / 2)), forecast)
    without_a_meter = plant.forecast(table[1000:])
    assert list(without_a_meter["timestamp"]) == list(GRID.index[1000:])
    table.loc[table.index[1100:1103], "wind_speed_ms"] = np.nan
    with pytest.warns(UserWarning, match="wind_speed_ms is missing at 3 stamps"):
        assert len(plant.forecast(table)) == 437


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"test_from": "2024-01-01"}, "leaves no test rows"),
        ({"test_from": "2023-04-10 12:00"}, "too few for a horizon of 24"),
        ({"test_from": "2023-02-12"}, "Too few training rows"),
        ({"test_from": "01/04/2023"}, "a date such as"),
        ({"test_from": "2023-03-20", "validate_from": "2023-03-25"}, "no validation rows"),
        ({"test_from": "2023-03-20", "validate_from": "2023-03-19"}, "Too few validation rows"),
        ({"refit_every": "often"}, "--refit-every is a length of time"),
        ({"refit_every": "10min"}, "shorter than the data's step"),
        ({"delay": "-2h"}, "--delay is a length of time"),
        ({"delay": "50D"}, "after a delay of 1200 rows"),
        ({"inputs_only": True}, "--future"),
        ({"inputs_only": True, "future": "cloud_cover"}, "seasonal_naive needs recent targets"),
        ({"inputs_only": True, "future": "cloud_cover", "past": "wind_mw"}, "--past has no meaning"),
        ({"floor": 5, "capacity": 2}, "must be below"),
        ({"floor": "demnd_mw=3"}, 'Did you mean "demand_mw"?'),
        ({"capacity": "high"}, 'no column "high"'),
        ({"floor": "low"}, "--floor is a number"),
        ({"metric": "mape"}, "mae, rmse, pinball"),
        ({"data": GRID.assign(demand_mw=GRID["demand_mw"].mask(GRID.index.month > 2, 0))}, "flat or empty"),
        ({"data": GRID.assign(demand_mw=GRID["demand_mw"].drop(GRID.index[1010:1224]))}, "flat or empty"),
    ],
)
def test_impossible_options_are_refused_before_any_training(changes, words):
    with pytest.raises(InputError, match=re.escape(words)):
        energynexus.compare(**{"data": GRID, "progress": pytest.fail} | LINEAR | changes)


def test_one_absurd_training_value_leaves_mase_alone():
    broken = GRID.copy()
    broken.iloc[500, 0] = 9_999_999
    whole, damaged = (energynexus.compare(table, **LINEAR | {"models": "seasonal_naive"}) for table in (GRID, broken))
    assert damaged.leaderboard["mase"][0] == pytest.approx(whole.leaderboard["mase"][0], rel=0.01)
