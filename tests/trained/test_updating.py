from copy import deepcopy

import numpy as np
import pandas as pd
import pytest

import energynexus
from energynexus import InputError
from energynexus.data.writing import write_csv
from energynexus.datasets import simulate_grid
from tests.conftest import ROOT

GRID = simulate_grid(90)
OPTIONS = {"target": "demand_mw", "jobs": 1}


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_command_learns_new_rows_and_a_failure_leaves_the_old_model(command, tmp_path):
    old = energynexus.train(GRID[:1400], model="periodic_ridge", out=tmp_path / "model", **OPTIONS)
    before, stale = files_of(tmp_path / "model"), old.forecast(GRID)
    write_csv(GRID[:1400].reset_index(), tmp_path / "old.csv")
    write_csv(GRID[1400:].reset_index(), tmp_path / "new.csv")
    refused = command("update", "model", "new.csv", cwd=tmp_path)
    assert refused.returncode == 2 and "would forget" in refused.stderr and files_of(tmp_path / "model") == before
    with pytest.raises(InputError, match="already learned"):
        old.update(GRID[:1400])

    assert command("update", "model", "old.csv", "new.csv", cwd=tmp_path).returncode == 0
    new = energynexus.load(tmp_path / "model")
    fresh = new.forecast(GRID, strict=True)
    assert new.forecaster().chosen_ == old.forecaster().chosen_ and not np.allclose(
        fresh["forecast"], stale["forecast"]
    )
    widths = [(rows["upper_80"] - rows["lower_80"]).mean() for rows in (fresh, stale)]
    assert widths[0] == pytest.approx(widths[1], rel=0.1)


def test_a_shared_model_is_stored_once_updated_once_and_forecasts_a_newcomer(tmp_path):
    zones = {f"z{seed}": (1 + seed) * simulate_grid(60, seed=seed)[["demand_mw"]] for seed in range(4)}
    fleet = pd.concat(zones, names=["zone"]).reset_index()
    known, early = fleet["zone"] != "z3", fleet["timestamp"] < "2023-02-20"
    model = energynexus.train(
        fleet[known & early],
        model="boosted_trees",
        id_column="zone",
        out=tmp_path / "m",
        config=ROOT / "models" / "quick.yaml",
        **OPTIONS,
    )
    assert sum('"BoostedTrees"' in path.read_text() for path in (tmp_path / "m").rglob("model.json")) == 1
    updated = model.update(fleet[known])
    assert updated.forecaster("z0") is updated.forecaster("z2") is not model.forecaster("z0")
    updated.save(tmp_path / "m")

    loaded, new, load = energynexus.load(tmp_path / "m"), fleet[~known], zones["z3"]["demand_mw"]
    with pytest.warns(UserWarning, match="has not seen this series"):
        rows = pd.concat(loaded.forecast(new[end - 28 * 24 : end]) for end in range(47 * 24, 60 * 24, 48))
    truth, yesterday = (load.shift(lag)[rows["timestamp"]].to_numpy() for lag in (0, 24))
    assert np.abs(rows["forecast"] - truth).mean() < 0.5 * np.abs(yesterday - truth).mean()
    for level, (least, most) in {80: (0.68, 0.9), 95: (0.89, 0.995)}.items():
        assert least < ((rows[f"lower_{level}"] < truth) & (truth < rows[f"upper_{level}"])).mean() < most


def test_a_few_meters_that_cannot_learn_do_not_hold_up_their_fleet(command, tmp_path):
    zones = {name: (1 + seed) * simulate_grid(50, seed=seed)[["demand_mw"]] for seed, name in enumerate("abcde")}
    fleet = pd.concat(zones, names=["zone"]).reset_index()
    early, options = fleet["timestamp"] < "2023-02-15", OPTIONS | {"config": ROOT / "models" / "quick.yaml"}
    old = energynexus.train(fleet[early], model="boosted_trees", id_column="zone", out=tmp_path / "m", **options)
    damaged = fleet[~early | (fleet["zone"] > "b")]
    with pytest.warns(UserWarning, match='Series "[ab]" was not updated'):
        new = old.update(damaged)
    assert list(new.failures) == ["a", "b"] and "would forget" in new.failures["a"]
    with pytest.warns(UserWarning, match="is not in the data"):
        without_them = old.update(fleet[fleet["zone"] > "b"]).forecast(fleet)
    pd.testing.assert_frame_equal(new.forecast(fleet), without_them)
    with pytest.raises(InputError, match=r'Series "a".*would forget'):
        old.update(damaged[damaged["zone"] != "e"])

    write_csv(damaged, tmp_path / "damaged.csv")
    done = command("update", "m", "damaged.csv", cwd=tmp_path)
    assert done.returncode == 1 and 'Series "b" was not updated' in done.stderr
    pd.testing.assert_frame_equal(energynexus.load(tmp_path / "m").forecast(fleet), without_them)


def test_an_update_moves_a_combinations_weights_to_the_member_that_now_does_better():
    """A load that followed its input turns into the same day over and over."""
    generator, hours = np.random.default_rng(0), np.arange(len(GRID))
    driver = generator.normal(size=len(GRID))
    load = 10 + np.sin(2 * np.pi * hours / 24) + driver * (hours < 1400) + generator.normal(0, 0.1, len(GRID))
    table = pd.DataFrame({"demand_mw": load, "driver": driver}, GRID.index)
    config = {"models": {"combination": {"members": ["periodic_ridge", "seasonal_naive"]}}}
    table.iloc[:1400, 0] += 0.7 * np.random.default_rng(1).normal(size=1400)
    old = energynexus.train(table[:1400], model="combination", future="driver", config=config, **OPTIONS)
    before = old.forecaster().chosen_["weight.seasonal_naive"]
    in_python = deepcopy(old.forecaster()).update(table, 1400)
    for new in (old.update(table).forecaster(), in_python):
        assert before < 0.3 and new.chosen_["weight.seasonal_naive"] > 0.5
    assert old.forecaster().chosen_["weight.seasonal_naive"] == before


def test_a_newcomer_that_is_unlike_the_fleet_leans_on_its_own_history(tmp_path):
    """The network knows only loads that wander. The new one has an odd week, which repeats."""
    index, generator = (
        pd.date_range("2023-01-02", periods=24 * 75, freq="h", name="timestamp"),
        np.random.default_rng(0),
    )
    wandering = {name: pd.Series(500 + generator.normal(size=len(index)).cumsum(), index) for name in "ab"}
    fleet = pd.concat(wandering, names=["zone"]).reset_index(name="demand_mw")
    training = {"epochs": 2, "samples_per_epoch": 512}
    config = {"models": {"attention_lstm": {"units": [4], "linear_path": False, "training": training}}}
    energynexus.train(fleet, model="attention_lstm", id_column="zone", config=config, out=tmp_path / "m", **OPTIONS)
    week = np.resize(generator.normal(100, 10, 168), 29 * 24)
    new = pd.DataFrame({"zone": "new", "timestamp": index[: len(week)], "demand_mw": generator.normal(week, 0.5)})
    with pytest.warns(UserWarning, match="has not seen this series"):
        forecast = energynexus.load(tmp_path / "m").forecast(new[:-24], explain=True)
    yesterdays_error = np.abs(week[-48:-24] - week[-24:]).mean()
    # The process's share is limited, so the network still adds part of its error.
    assert np.abs(forecast["forecast"] - week[-24:]).mean() < 0.5 * yesterdays_error
    parts = forecast[["usual_level", "recent_history", "calendar"]].sum(axis=1)
    np.testing.assert_allclose(parts, forecast["forecast"], rtol=1e-5)


def test_a_newcomer_that_follows_its_weather_keeps_to_the_parts_that_read_it():
    """Its own model reads no inputs, and would miss by the weather's whole effect."""
    index, generator = (
        pd.date_range("2023-01-02", periods=24 * 60, freq="h", name="timestamp"),
        np.random.default_rng(0),
    )
    cold = {name: np.repeat(generator.normal(size=60), 24) for name in "abcdefgh"}
    zones = {name: pd.DataFrame({"demand_mw": 100 + 10 * own, "cold": own}, index) for name, own in cold.items()}
    new = zones.pop("h").assign(zone="h").reset_index()
    fleet = pd.concat(zones, names=["zone"]).reset_index()
    model = energynexus.train(fleet, model="boosted_trees", id_column="zone", future="cold", **OPTIONS)
    errors = []
    for day in (40, 45, 50, 55):
        recent = new[24 * (day - 28) : 24 * (day + 1)]
        with pytest.warns(UserWarning, match="has not seen this series"):
            forecast = model.forecast(recent.assign(demand_mw=recent["demand_mw"][:-24]))
        errors.append(forecast["forecast"].to_numpy() - recent["demand_mw"][-24:].to_numpy())
    assert np.abs(errors).mean() < 0.28 * 10 * np.abs(cold["h"][24 * 40 :: 24 * 5]).mean()


def test_daily_updates_let_the_bands_follow_noise_that_has_tripled():
    hours = np.arange(24 * 110)
    noise = np.random.default_rng(0).normal(size=len(hours)) * np.where(hours < 24 * 60, 1, 3)
    table = pd.DataFrame({"demand_mw": 100 + 20 * np.sin(2 * np.pi * hours / 24) + noise})
    table.index = pd.date_range("2024", periods=len(hours), freq="h", name="timestamp")
    model, days = energynexus.train(table[: 24 * 60], model="periodic_ridge", **OPTIONS), []
    for end in range(24 * 61, len(hours), 24):
        model = model.update(table[:end])
        days.append(model.forecast(table[:end]).assign(truth=table["demand_mw"][end : end + 24].to_numpy()))
    rows = pd.concat(days[10:])
    for level, tolerance in {80: 4, 95: 2.5}.items():
        covered = rows["truth"].between(rows[f"lower_{level}"], rows[f"upper_{level}"])
        assert 100 * covered.mean() == pytest.approx(level, abs=tolerance)


def test_forecasts_that_lacked_their_inputs_do_not_widen_the_bands():
    """`update` gets no rows ahead, so the last day's origins cannot be forecast again as they were."""
    generator = np.random.default_rng(0)
    driver = generator.normal(size=len(GRID))
    table = pd.DataFrame(
        {"demand_mw": 100 + 10 * driver + generator.normal(size=len(GRID)), "driver": driver}, GRID.index
    )
    first = model = energynexus.train(table[:1700], model="periodic_ridge", future="driver", **OPTIONS)
    for end in range(1724, 1900, 24):
        model = model.update(table[:end])
    before, after = (
        one.forecast(table, at=table.index[end]).eval("upper_80 - lower_80").mean() for one in (first, model)
    )
    assert after == pytest.approx(before, rel=0.15)
