"""The Python functions, their options, and the messages for bad input."""

import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import energynexus
from energynexus import InputError
from energynexus.datasets import simulate_grid

GRID = simulate_grid(60)


def test_day_ahead_origins_a_benchmark_folds_and_another_level():
    table = GRID.assign(operator=GRID["demand_mw"] + 10)
    table.iloc[-50, -1] = np.nan
    result = energynexus.compare(
        table,
        target=["wind_mw", "demand_mw"],
        models="seasonal_naive,ridge_mvar",
        horizon=37,
        origin_time="10:00",
        benchmark="operator",
        folds=3,
        level=90,
        jobs=1,
    )
    rows, scores = result.predictions, result.leaderboard.set_index(["model", "target"])
    assert set(rows["origin"].dt.strftime("%H:%M")) == {"10:00"} and "upper_90" in rows
    assert scores.loc["benchmark:operator", "mae"].to_dict() == pytest.approx({"demand_mw": 10})
    assert result.best == "ridge_mvar" and "operator" not in result.model().forecaster().problem_.columns
    folds = pd.read_csv(result.folder / "folds.csv").query("model == 'ridge_mvar' and target == 'wind_mw'")
    assert len(folds) == 3 and folds["end"].max() < result.summary["split"]["test"]["first"]
    low, mean, high = scores.loc[("ridge_mvar", "wind_mw"), ["cv_mae_low", "cv_mae", "cv_mae_high"]]
    assert low < mean == pytest.approx(folds["mae"].mean()) and mean < high


def test_train_save_and_load_remember_the_input_options(tmp_path):
    ends = GRID["demand_mw"].shift(1, freq="h").tz_convert("UTC").rename("Load [MW] %")
    model = energynexus.train(
        ends,
        target="load [mw] %",
        stamps="end",
        timezone="Europe/Berlin",
        model="combination",
        config={"models": {"combination": {"members": ["ssa", "periodic_ridge"]}}},
        jobs=1,
    )
    model.save(tmp_path / "model")
    forecast = energynexus.load(tmp_path / "model").forecast(ends)
    pd.testing.assert_frame_equal(forecast, model.forecast(ends))
    assert forecast["timestamp"][0].isoformat() == "2023-03-02T00:00:00+01:00"
    already_read = energynexus.read(ends, stamps="end", timezone="Europe/Berlin")
    pd.testing.assert_frame_equal(model.forecast(already_read), forecast)


def test_short_daily_data_goes_through_every_model_that_needs_no_network():
    daily = simulate_grid(130).resample("D").mean()
    models = "seasonal_naive,ridge_mvar,periodic_ridge,nvar,ssa,reduced_order,combination"
    result = energynexus.compare(
        daily, target=["demand_mw", "wind_mw"], horizon=7, models=models, holidays="DE", jobs=1
    )
    assert not result.failures and np.isfinite(result.predictions.iloc[:, 6:]).all(axis=None)
    assert set(result.model().forecast(daily)["timestamp"].dt.hour) == {0}


@pytest.mark.parametrize(
    ("file", "options", "step"),
    [
        (
            "smard_de_consumption_2021_2025.csv",
            ["--target", "Netzlast [MWh] Berechnete Auflösungen", "--timezone", "Europe/Berlin"],
            "1h",
        ),
        ("neso_demanddata_2024.csv", ["--target", "ND", "--timezone", "Europe/London"], "30min"),
    ],
)
def test_compare_runs_straight_from_operators_exports(shared_data, command, tmp_path, file, options, step):
    done = command(
        "compare",
        shared_data / "exports" / file,
        *options,
        "--models",
        "seasonal_naive,periodic_ridge",
        "--horizon",
        2,
        "--jobs",
        1,
        "--out",
        tmp_path,
    )
    assert done.returncode == 0, done.stderr
    summary, first = (
        json.loads((tmp_path / "summary.json").read_text()),
        pd.read_parquet(tmp_path / "predictions.parquet").iloc[0],
    )
    assert summary["best"] == "periodic_ridge" and first["timestamp"] - first["origin"] == pd.Timedelta(step)
    assert (
        summary["repairs"]
        == energynexus.read(shared_data / "exports" / file, target=options[1], timezone=options[3]).attrs["repairs"]
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"data": "nowhere.csv"}, "nowhere.csv"),
        ({"target": "demnd"}, 'Did you mean "demand_mw"?'),
        ({"target": None}, "--target"),
        ({"data": GRID[:200]}, "Too few rows: the data has 200"),
        ({"data": GRID.assign(demand_mw=5.0)}, "constant at 5"),
        ({"data": GRID.assign(demand_mw=np.nan), "past": "wind_mw"}, "is empty"),
        ({"data": GRID.assign(wind_mw=GRID["wind_mw"][1200:]), "past": "wind_mw"}, "empty in the training rows"),
        ({"models": "atention_lstm"}, 'Did you mean "attention_lstm"?'),
        ({"models": ""}, "at least one"),
        ({"horizon": 0}, "--horizon"),
        ({"holidays": "XX"}, '"XX"'),
        ({"folds": 40}, "Lower --folds"),
        ({"folds": -1}, "--folds"),
        ({"jobs": 0}, "--jobs"),
        ({"seed": -1}, "--seed"),
        ({"origin_time": "10:30"}, "No origin is stamped 10:30"),
        ({"origin_time": "ten"}, "such as 10:00"),
        ({"benchmark": "demand_mw"}, "one role"),
        ({"register": "a/b"}, "--register"),
        ({"horizn": 3}, '"horizn"'),
        ({"config": "nowhere.yaml"}, "Cannot read the recipe"),
        ({"config": {"format_version": 2}}, "Upgrade"),
        ({"config": {"models": {"ssa": {"windw": 3}}}}, 'Did you mean "window"?'),
        ({"config": {"models": {"attention_lstm": {"training": {"epochs": 0}}}}}, "attention_lstm.training.epochs"),
        ({"config": {"models": {"ensemble_lstm": {"members": []}}}}, "at least 3"),
    ],
)
def test_bad_input_is_named_before_anything_is_trained_or_written(tmp_path, changes, words):
    with pytest.raises(InputError, match=re.escape(words)):
        energynexus.compare(**{"data": GRID, "target": "demand_mw", "out": tmp_path / "out"} | changes)
    assert not (tmp_path / "out").exists()


def test_the_command_exits_with_2_and_no_traceback(command, grid_file, tmp_path):
    done = command("train", grid_file, "--target", "demnd", "--model", "ssa", "--out", tmp_path / "model")
    assert done.returncode == 2 and 'Did you mean "demand_mw"?' in done.stderr and "Traceback" not in done.stderr


def test_help_loads_no_numerical_library():
    line = [sys.executable, "-X", "importtime", "-m", "energynexus", "--help"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    assert "compare" in done.stdout and "typer" in done.stderr and "numpy" not in done.stderr
