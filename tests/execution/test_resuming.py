import numpy as np

from energynexus.baselines.periodic_ridge.forecaster import PeriodicRidge
from energynexus.contracts.fleet import PerSeries
from energynexus.data.problem import Problem
from energynexus.data.series import SeriesData
from energynexus.datasets import simulate_grid
from energynexus.evaluation.backtest.setup import Setup
from energynexus.execution.engine import Engine, Job
from energynexus.execution.workers import open_workers
from energynexus.training.splits import Split


def test_each_series_of_a_resumed_task_keeps_its_own_model(tmp_path):
    tables = {name: size * simulate_grid(30)[["demand_mw"]] for name, size in {"small": 1, "large": 50}.items()}
    models, lines = {"ridge": PerSeries(PeriodicRidge())}, []
    jobs = [
        Job(name, Setup(SeriesData(table, name), Problem(("demand_mw",), 3), Split.holdout(len(table))), models)
        for name, table in tables.items()
    ]
    with open_workers(1) as workers:
        first, second = (list(Engine(workers, tmp_path, lines.append).run([jobs])) for _ in range(2))
    assert "resumed" in lines[1]
    for table, *runs in zip(tables.values(), first, second, strict=True):
        np.testing.assert_allclose(*(job.results["ridge"].forecaster.predict(table, [600]) for job in runs))
