"""A fleet's forecast as tasks for worker processes or a Dask cluster. Either gives what `FleetForecast.run` gives."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain

from energynexus.data.blocks import grouped
from energynexus.errors import InputError
from energynexus.execution.cluster import ClusterLostError
from energynexus.execution.workers import (
    Failure,
    LocalWorkers,
    Task,
    Workers,
    open_workers,
    process_count,
    require_jobs,
)
from energynexus.trained.fleet_forecast import FleetForecast, SeriesResults

# A process takes as long to start as 200 series take to forecast, and each task reads the shared models again.
SERIES_A_TASK, FEWEST_TASKS = 500, 4


def run_fleet(fleet: FleetForecast, on_disk: bool, jobs: int | None, scheduler: str | None) -> SeriesResults:
    """Worker processes can only read a model that is `on_disk`."""
    require_jobs(jobs)
    if scheduler:
        return _on_cluster(fleet, scheduler)
    return _on_processes(fleet, jobs) if on_disk else fleet.run()


def _on_processes(fleet: FleetForecast, jobs: int | None) -> SeriesResults:
    """Each process reads its own series from the model's folder. A smaller fleet is forecast here."""
    tasks = [list(chain(*some)) for some in grouped(_apart(fleet), len, SERIES_A_TASK)]
    if len(tasks) < FEWEST_TASKS or (processes := process_count(jobs)) == 1:
        return fleet.run()
    with closing(LocalWorkers(processes)) as workers:
        return _gathered(fleet, workers, ((names, _part(fleet, names).run) for names in tasks))


def _on_cluster(fleet: FleetForecast, scheduler: str) -> SeriesResults:
    """Each task carries the models of its block, since a cluster need share no disk."""
    unreadable: dict[str, str] = {}

    def tasks() -> Iterator[Task]:
        for names in _apart(fleet):
            models = {}
            for name in names:
                try:
                    models[name] = fleet.model_of(name)
                except InputError as error:
                    unreadable[name] = str(error)
            yield list(models), replace(_part(fleet, list(models)), model_of=models.__getitem__).run

    with open_workers(scheduler=scheduler) as workers:
        whole = _gathered(fleet, workers, tasks())
    whole.failures |= unreadable
    return whole


def _gathered(fleet: FleetForecast, workers: Workers, tasks: Iterable[Task]) -> SeriesResults:
    """If a task or the whole cluster is lost, the unfinished series are failures."""
    whole = SeriesResults()
    try:
        for names, found in workers.run(tasks):
            lost = isinstance(found, Failure)
            whole.add(SeriesResults(failures=dict.fromkeys(names, found.cause)) if lost else found)
    except ClusterLostError as error:
        unfinished = [name for name in fleet.dataset.series if name not in whole.tables]
        whole.failures = dict.fromkeys(unfinished, f"On the Dask cluster, {error.cause}") | whole.failures
    return whole


def _apart(fleet: FleetForecast) -> Iterable[list[str]]:
    """The smallest groups that can be forecast on their own. Sums need all series at once."""
    return [list(fleet.dataset.series)] if fleet.sums else fleet.names_by_block()


def _part(fleet: FleetForecast, names: list[str]) -> FleetForecast:
    dataset = fleet.dataset
    series = {name: dataset.series[name] for name in names}
    issues = {name: dataset.issues[name] for name in names if name in dataset.issues}
    return replace(fleet, dataset=replace(dataset, series=series, issues=issues))
