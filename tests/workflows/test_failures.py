"""Each failure here is caused for real."""

import json
import os
import resource
import signal
import socket
from functools import partial

import pandas as pd
import psutil
import pytest

import energynexus
from energynexus import InputError
from energynexus.data.writing import write_csv
from energynexus.datasets import simulate_grid
from energynexus.execution.workers import Failure, open_workers
from energynexus.tracking.store import import_mlflow
from tests.services import free_port, wait_until

GRID = simulate_grid(30)
QUICK = {"target": "demand_mw", "models": "seasonal_naive", "jobs": 1}


def snapshot(folder):
    return {
        path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and ".energynexus" not in path.parts
    }


def test_a_failed_model_is_reported_and_the_others_finish(command, grid_file, tmp_path):
    (tmp_path / "recipe.yaml").write_text(
        "models: {nvar: {features: polynomial, degree: 30, delays: 40, nonlinear_delays: 40}}"
    )
    done = command(
        "compare",
        grid_file,
        "--target",
        "demand_mw",
        "--models",
        "seasonal_naive,nvar,ssa,combination",
        "--config",
        tmp_path / "recipe.yaml",
        "--out",
        tmp_path / "out",
        "--jobs",
        1,
    )
    assert done.returncode == 1 and "Failed: nvar: " in done.stderr and "Traceback" not in done.stderr
    assert "features" in json.loads((tmp_path / "out" / "summary.json").read_text())["failures"]["nvar"]
    assert {path.name for path in (tmp_path / "out" / "models").iterdir()} == {"seasonal_naive", "ssa", "combination"}


def test_a_worker_that_dies_takes_only_its_own_task(new_workers):
    with open_workers(2) as workers:
        found = dict(workers.run([("dies", partial(os._exit, 1)), *((n, partial(abs, -n)) for n in range(3))]))
    assert isinstance(found.pop("dies"), Failure) and found == {0: 0, 1: 1, 2: 2}


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_comparison_leaves_no_worker_and_resumes(start, command, tmp_path, stop):
    write_csv(simulate_grid(200).reset_index(), tmp_path / "grid.csv")
    arguments = [
        "compare",
        tmp_path / "grid.csv",
        "--target",
        "demand_mw",
        "--target",
        "wind_mw",
        "--jobs",
        1,
        "--models",
        "seasonal_naive,periodic_ridge,ridge_mvar,nvar",
        "--out",
        tmp_path / "out",
    ]
    process = start(*arguments)
    wait_until(lambda: "seasonal_naive: trained" in process.stderr_so_far())
    workers = psutil.Process(process.pid).children(recursive=True)
    # Ctrl-C reaches the whole group; a kill only the parent.
    (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
    assert process.wait(60).returncode == (130 if stop == signal.SIGINT else -9)
    assert workers
    wait_until(lambda: not [w for w in workers if w.is_running() and w.status() != psutil.STATUS_ZOMBIE], 30)
    assert stop == signal.SIGKILL or "Traceback" not in process.stderr_so_far()
    again = command(*arguments)
    assert again.returncode == 0 and "seasonal_naive: resumed" in again.stderr and "nvar: trained" in again.stderr


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"data": GRID + 1},
        {"horizon": 12},
        {"holidays": "DE"},
        {"config": {"models": {"seasonal_naive": {"season": 48}}}},
    ],
    ids=["same", "data", "horizon", "holidays", "recipe"],
)
def test_only_the_same_data_and_settings_resume(tmp_path, changes):
    def interrupt(line):
        lines.append(line)
        raise KeyboardInterrupt

    lines = []
    for arguments in ({}, changes):
        with pytest.raises(KeyboardInterrupt):
            energynexus.compare(**{"data": GRID, "out": tmp_path, "progress": interrupt} | QUICK | arguments)
    assert ("resumed" in lines[1]) == (not changes)


def test_a_new_run_replaces_the_old_results_and_keeps_the_users_files(tmp_path):
    energynexus.compare(GRID, out=tmp_path, **QUICK | {"models": "seasonal_naive,ssa"}, robustness=True)
    (tmp_path / "notes.txt").write_text("mine")
    energynexus.compare(GRID, out=tmp_path, **QUICK)
    assert (tmp_path / "notes.txt").exists() and not (tmp_path / "robustness.csv").exists()
    assert [path.name for path in (tmp_path / "models").iterdir()] == ["seasonal_naive"]


def test_a_folder_that_is_not_ours_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text("{}")
    with pytest.raises(InputError, match="not overwritten"):
        energynexus.compare(GRID, out=tmp_path, **QUICK)
    with pytest.raises(InputError, match="not overwritten"):
        energynexus.train(GRID, out=tmp_path, target="demand_mw", model="ssa")
    assert snapshot(tmp_path) == {tmp_path / "summary.json": b"{}"}


def test_running_out_of_room_leaves_the_earlier_results_whole(
    command, grid_file, tmp_path, tmp_path_factory, monkeypatch
):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path_factory.mktemp('store') / 'mlflow.db'}")
    energynexus.compare(GRID, out=tmp_path, **QUICK)
    before = snapshot(tmp_path)
    # Files may grow to 3 MB, which a new MLflow store stays under and the report does not.
    done = command(
        "compare",
        grid_file,
        "--target",
        "wind_mw",
        "--models",
        "ssa",
        "--out",
        tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (3_000_000, 3_000_000)),
    )
    assert done.returncode == 2 and "File too large" in done.stderr and "Traceback" not in done.stderr
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("listening", [False, True], ids=["refused", "silent"])
def test_an_unreachable_tracking_server_is_found_before_training(monkeypatch, listening):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:secret@127.0.0.1:{silent.getsockname()[1]}")
        with pytest.raises(InputError, match="Cannot reach the MLflow") as error:
            energynexus.compare(GRID, progress=pytest.fail, **QUICK)
    assert "secret" not in str(error.value)


def test_an_unreachable_scheduler_is_named():
    with pytest.raises(InputError, match="Cannot reach a Dask scheduler"):
        energynexus.compare(GRID, scheduler=f"tcp://127.0.0.1:{free_port()}", **QUICK)


def test_two_comparisons_share_one_new_default_store(start, grid_file, tmp_path, monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    arguments = ["compare", grid_file, "--target", "demand_mw", "--models", "seasonal_naive", "--out"]
    processes = [start(*arguments, out, cwd=tmp_path) for out in ("a", "b")]
    for process in processes:
        done = process.wait()
        assert done.returncode == 0 and "Note" not in done.stderr, done.stderr
    client = import_mlflow().MlflowClient(f"sqlite:///{tmp_path}/mlruns/mlflow.db")
    runs = client.search_runs([client.get_experiment_by_name("energynexus").experiment_id])
    assert [run.info.status for run in runs] == ["FINISHED"] * 4
    assert all(run.info.artifact_uri.startswith((tmp_path / "mlruns").as_uri()) for run in runs)
    pd.testing.assert_frame_equal(*(pd.read_parquet(tmp_path / out / "predictions.parquet") for out in "ab"))
