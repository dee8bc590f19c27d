"""One comparison through the command line, and everything that it leaves behind."""

import json
import shlex
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import energynexus
from energynexus.data.writing import write_csv
from energynexus.evaluation.scores.significance import diebold_mariano, holm
from energynexus.tracking.store import import_mlflow
from tests.conftest import ROOT

MODELS = ["seasonal_naive", "periodic_ridge", "attention_lstm", "ensemble_lstm", "combination"]
TARGETS = ["demand_mw", "solar_mw"]
BOUNDS = ["lower_95", "lower_80", "forecast", "upper_80", "upper_95"]


@pytest.fixture(scope="module")
def run(tmp_path_factory, command, grid_file):
    folder = tmp_path_factory.mktemp("compare")
    table = energynexus.read(grid_file, timezone="Europe/Berlin")
    table.iloc[[200, 900], 0], table.iloc[400, 0] = np.nan, 14
    write_csv(table.reset_index(), data := folder / "my grid.csv")
    done = command(
        "compare",
        data,
        "--target",
        "demand_mw",
        "--target",
        "solar_mw",
        "--future",
        "cloud_cover",
        "--timezone",
        "Europe/Berlin",
        "--holidays",
        "DE",
        "--models",
        ",".join(MODELS),
        "--config",
        ROOT / "models" / "quick.yaml",
        "--robustness",
        "--jobs",
        1,
        "--out",
        out := folder / "out",
    )
    assert done.returncode == 0, done.stderr
    return SimpleNamespace(
        out=out,
        done=done,
        table=table,
        summary=json.loads((out / "summary.json").read_text()),
        predictions=pd.read_parquet(out / "predictions.parquet"),
        leaderboard=pd.read_csv(out / "leaderboard.csv", index_col=["model", "target"]),
    )


def data_known_at(table, origin):
    known = table.iloc[: origin + 25].copy()
    known.iloc[origin + 1 :, :2] = np.nan
    return known


def test_it_shows_progress_the_leaderboard_the_verdict_and_how_to_go_on(run):
    assert "attention_lstm: trained in" in run.done.stderr and "Note" not in run.done.stderr
    expected = [run.summary["verdict"], "mlflow ui --backend-store-uri sqlite:///", "its own 95% band covers", *MODELS]
    for text in [*expected, "seasonal_naive ignores the inputs cloud_cover", 'Impossible readings of "demand_mw"']:
        assert text in run.done.stdout
    assert shlex.split(run.summary["command"])[2].endswith("my grid.csv")


def test_every_model_is_scored_on_the_protocols_origins(run):
    rows, index = run.predictions, run.table.index
    assert list(rows) == [
        "model",
        "target",
        "origin",
        "timestamp",
        "step",
        "actual",
        "forecast",
        "lower_80",
        "upper_80",
        "lower_95",
        "upper_95",
    ]
    origins = index[int(0.85 * len(index)) - 1 : -24]
    assert rows.groupby(["model", "target"]).size().to_dict() == {
        (m, t): 24 * len(origins) for m in MODELS for t in TARGETS
    }
    assert set(rows["origin"]) == set(origins)
    assert (rows["timestamp"] - rows["origin"] == pd.to_timedelta(rows["step"], unit="h")).all()
    actual = run.table.stack().reindex(pd.MultiIndex.from_frame(rows[["timestamp", "target"]]))
    np.testing.assert_array_equal(rows["actual"], actual)
    assert (np.diff(rows[BOUNDS], axis=1) >= 0).all() and (rows["lower_95"] >= 0).all()


def test_the_leaderboard_follows_from_the_predictions(run):
    rows = run.predictions.dropna(subset="actual")
    rows = rows.assign(
        mae=(rows["forecast"] - rows["actual"]).abs(),
        coverage_80=100 * rows["actual"].between(rows["lower_80"], rows["upper_80"]),
    )
    for keys, table in {("model", "target"): "leaderboard", ("model", "target", "step"): "metrics_by_step"}.items():
        expected = rows.groupby(list(keys))[["mae", "coverage_80"]].mean()
        written = pd.read_csv(run.out / f"{table}.csv", index_col=list(keys))
        np.testing.assert_allclose(written.loc[expected.index, expected.columns], expected)
    assert run.leaderboard["mape"].notna().groupby("target").all().to_dict() == {"demand_mw": True, "solar_mw": False}
    assert run.summary["best"] == np.log(run.leaderboard["validation_mae"]).groupby("model").mean().idxmin()


def test_the_p_values_set_each_model_against_the_best_and_allow_for_their_number(run):
    """Five days are too few for a small p-value, even where the naive forecast has twice the error."""
    rows, board = run.predictions.query("target == 'solar_mw'"), run.leaderboard.xs("solar_mw", level="target")
    losses = (rows["forecast"] - rows["actual"]).abs().groupby([rows["origin"], rows["model"]]).mean().unstack()
    best = losses.pop(run.summary["best"])
    raw = losses.apply(diebold_mariano, second=best, overlap=24)
    assert losses["seasonal_naive"].mean() > 2 * best.mean() and np.isnan(board["p_value"][best.name])
    np.testing.assert_allclose(board["p_value"][raw.index], holm(raw), rtol=1e-4)
    assert raw.min() < board["p_value"].min() < 1


def test_noise_and_gaps_raise_the_error(run):
    scores = pd.read_csv(run.out / "robustness.csv").query("model == 'periodic_ridge' and target == 'demand_mw'")
    noise = scores.query("condition == 'noise'")["ratio"]
    assert noise.is_monotonic_increasing and noise.iloc[-1] > 1.01
    assert set(scores.dropna()["condition"]) == {"noise", "missing", "highest days", "lowest days", "largest changes"}


def test_mlflow_has_a_parent_and_a_child_a_model(run, tracking_uri):
    client, logged = import_mlflow().MlflowClient(tracking_uri), run.summary["mlflow"]
    parent = client.get_run(logged["run_id"])
    assert (parent.info.status, parent.data.params["horizon"]) == ("FINISHED", "24")
    assert parent.data.tags["data_fingerprint"] == run.summary["data"]["fingerprint"]
    assert {"report.html", "leaderboard.csv"} <= {file.path for file in client.list_artifacts(logged["run_id"])}
    found = client.search_runs([logged["experiment_id"]], f"tags.mlflow.parentRunId = '{logged['run_id']}'")
    children = {child.info.run_name: child for child in found}
    assert set(children) == set(MODELS) == set(logged["models"])
    network = children["attention_lstm"]
    assert network.data.params["training.epochs"] == "2"
    assert network.data.metrics["mae.solar_mw"] == pytest.approx(
        run.leaderboard.loc[("attention_lstm", "solar_mw"), "mae"]
    )
    assert [point.step for point in client.get_metric_history(network.info.run_id, "val_loss")] == [1, 2]


@pytest.mark.parametrize("name", ["periodic_ridge", "ensemble_lstm", "combination"])
def test_forecast_repeats_the_backtest_with_its_updated_intervals(run, name):
    origin = len(run.table) - 30
    forecast = energynexus.load(run.out / "models" / name).forecast(data_known_at(run.table, origin))
    expected = run.predictions[
        (run.predictions["model"] == name) & (run.predictions["origin"] == run.table.index[origin])
    ]
    assert list(forecast["timestamp"]) == list(expected["timestamp"])
    np.testing.assert_allclose(forecast[BOUNDS], expected[BOUNDS], rtol=1e-4, atol=0.05)


@pytest.mark.parametrize("model", ["periodic_ridge", "ensemble_lstm"])
def test_forecasting_loads_neither_tensorflow_nor_mlflow(run, tmp_path, model):
    write_csv(data_known_at(run.table, 930).reset_index(), tmp_path / "latest.csv")
    arguments = [
        "forecast",
        run.out / "models" / model,
        "latest.csv",
        "--out",
        "f.csv",
        "--level",
        "99",
        "--plot",
        "f.png",
    ]
    line = [sys.executable, "-X", "importtime", "-m", "energynexus", *arguments]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "pandas" in imported and not imported & {"tensorflow", "keras", "mlflow", "sklearn.linear_model"}
    written = pd.read_csv(tmp_path / "f.csv")
    assert list(written) == [
        "timestamp",
        "target",
        "step",
        "forecast",
        "lower_80",
        "upper_80",
        "lower_95",
        "upper_95",
        "lower_99",
        "upper_99",
    ]
    assert written["timestamp"][0] == run.table.index[931].isoformat()
    assert Path(tmp_path, "f.png").read_bytes().startswith(b"\x89PNG")


def test_forecast_names_what_its_data_lacks(run):
    model, known = energynexus.load(run.out / "models" / "periodic_ridge"), data_known_at(run.table, 930)
    with pytest.raises(energynexus.InputError, match="missing at 2 of the 24") as error:
        model.forecast(known.iloc[:-2])
    assert known.index[-1].isoformat() in str(error.value)
    for data, words in [
        (known.iloc[-60:], "Too few rows"),
        (known.iloc[::2], "trained on steps of"),
        (known[TARGETS], "cloud_cover"),
    ]:
        with pytest.raises(energynexus.InputError, match=words):
            model.forecast(data)
    with pytest.warns(UserWarning, match="reads 360 rows"):
        model.forecast(known.iloc[-250:])
    pd.testing.assert_frame_equal(model.forecast(known.rename(columns=str.upper)), model.forecast(known))
