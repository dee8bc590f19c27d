"""A fleet's forecast as tasks for a Dask cluster."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from energynexus.errors import InputError
from energynexus.execution.cluster import ClusterLostError
from energynexus.execution.workers import Failure, Task, open_workers
from energynexus.trained.fleet_forecast import FleetForecast, SeriesResults


def run_on_cluster(fleet: FleetForecast, scheduler: str) -> SeriesResults:
    """Give what `fleet.run` gives. If a task or the whole cluster is lost, the unfinished series are failures."""
    whole = SeriesResults()
    try:
        with open_workers(scheduler=scheduler) as workers:
            for names, found in workers.run(_tasks(fleet, whole.failures)):
                whole.add(
                    SeriesResults(failures=dict.fromkeys(names, found.cause)) if isinstance(found, Failure) else found
                )
    except ClusterLostError as error:
        whole.failures = {
            name: f"On the Dask cluster, {error.cause}" for name in fleet.dataset.series if name not in whole.tables
        } | whole.failures
    return whole


def _tasks(fleet: FleetForecast, failures: dict[str, str]) -> Iterator[Task]:
    """One for each block of training, since a series' neighbours lie in its own. Sums need all series at once."""
    dataset, blocks = fleet.dataset, defaultdict(list)
    for name in dataset.series:
        try:
            block = fleet.model_of(name).block
        except InputError as error:
            failures[name] = str(error)
        else:
            blocks[None if fleet.sums else block].append(name)
    for names in blocks.values():
        models, series = {name: fleet.model_of(name) for name in names}, {name: dataset.series[name] for name in names}
        issues = {name: dataset.issues[name] for name in names if name in dataset.issues}
        own = replace(fleet, model_of=models.__getitem__, dataset=replace(dataset, series=series, issues=issues))
        yield names, own.run
