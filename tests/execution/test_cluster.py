"""A real Dask scheduler and worker, each lost in the middle of the work."""

import os
import signal
import time
from contextlib import ExitStack
from functools import partial
from types import SimpleNamespace

import pytest

import energynexus
from energynexus import TrainingError
from energynexus.datasets import simulate_grid
from energynexus.execution import cluster
from energynexus.execution.workers import open_workers
from tests.services import dask_service, free_port

pytest.importorskip("distributed")


@pytest.fixture
def dask(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 30)  # The scheduler is still starting.
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:

        def add_worker():
            return stack.enter_context(dask_service("worker", address, "--nthreads", "1", "--no-nanny"))

        scheduler = stack.enter_context(dask_service("scheduler", "--port", str(port)))
        yield SimpleNamespace(address=address, scheduler=scheduler, worker=add_worker(), add_worker=add_worker)


def test_a_lost_scheduler_is_named_and_the_comparison_resumes_without_it(dask, tmp_path, caplog):
    models = "seasonal_naive,ridge_mvar,nvar,ssa"
    compare = partial(energynexus.compare, simulate_grid(30), target="demand_mw", models=models, out=tmp_path)

    def lose_scheduler(line):
        if "trained" in line:
            dask.scheduler.kill()

    with pytest.raises(TrainingError, match=f"the scheduler at {dask.address} was lost"):
        compare(scheduler=dask.address, progress=lose_scheduler)
    assert "Traceback" not in caplog.text
    lines = []
    assert not compare(jobs=1, progress=lines.append).failures
    assert any("resumed" in line for line in lines)


def test_a_forecast_names_a_lost_scheduler_and_does_not_speak_of_training(dask):
    model = energynexus.train(grid := simulate_grid(30), target="demand_mw", model="seasonal_naive", jobs=1)
    pid = dask.scheduler.pid
    model.forecaster()._predict = lambda windows: (os.kill(pid, signal.SIGKILL), time.sleep(600))
    with pytest.raises(energynexus.InputError, match=f"^On the Dask cluster, the scheduler at {dask.address} was lost"):
        model.forecast(grid, scheduler=dask.address)


def test_a_scheduler_that_falls_silent_is_lost_too(dask, monkeypatch):
    with open_workers(scheduler=dask.address) as workers:
        results = workers.run([("quick", int), ("endless", partial(time.sleep, 600))])
        monkeypatch.setattr(cluster, "ANSWER_SECONDS", 2)
        monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
        dask.scheduler.send_signal(signal.SIGSTOP)
        with pytest.raises(TrainingError, match="was lost"):
            list(results)


def test_the_last_worker_may_be_replaced_and_is_missed_if_it_is_not(dask, monkeypatch):
    def lose(worker):
        worker.kill()
        worker.wait()
        yield "task", lambda: 7

    with open_workers(scheduler=dask.address) as workers:
        monkeypatch.setattr(cluster, "RESTART_SECONDS", 120)
        second = dask.add_worker()
        assert dict(workers.run(lose(dask.worker))) == {"task": 7}
        monkeypatch.setattr(cluster, "RESTART_SECONDS", 1)
        with pytest.warns(match="no workers left"), pytest.raises(TrainingError, match="lost its last worker"):
            list(workers.run(lose(second)))
