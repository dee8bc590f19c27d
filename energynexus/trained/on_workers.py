"""A fleet's forecast as tasks for worker processes or a Dask cluster. Either gives what `FleetForecast.run` gives."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace

from energynexus.execution.cluster import ClusterLostError
from energynexus.execution.workers import Failure, LocalWorkers, Task, open_workers, process_count, require_jobs
from energynexus.trained.fleet_forecast import FleetForecast, SeriesResults, as_failure_of

# A process takes as long to start as so many series take to forecast. It is started for twice as many or more.
SERIES_A_START = 250


def run_fleet(fleet: FleetForecast, on_disk: bool, jobs: int | None, scheduler: str | None) -> SeriesResults:
    """Worker processes can only read a model that is `on_disk`."""
    require_jobs(jobs)
    if scheduler:
        return _on_cluster(fleet, scheduler)
    return _on_processes(fleet, jobs) if on_disk else fleet.run()


def _on_processes(fleet: FleetForecast, jobs: int | None) -> SeriesResults:
    """This process is one of the `jobs`. Each reads its own series from the model's folder."""
    worthwhile = len(fleet.dataset.series) // (2 * SERIES_A_START)
    if worthwhile < 2 or (processes := min(worthwhile, process_count(jobs))) == 1:
        return fleet.run()
    own, *others = _shares(fleet, processes)
    with closing(LocalWorkers(len(others))) as workers:
        outcomes = workers.run(_tasks(fleet, others))
        whole, lost = _part(fleet, own).run(), list[str]()
        for names, found in outcomes:
            if isinstance(found, Failure):
                lost += names
            else:
                whole.add(found)
        # A failed share is tried again a block at a time, so that only the block at fault goes without.
        for names, found in workers.run(_tasks(fleet, _part(fleet, lost).names_by_block())):
            whole.add(_results(names, found))
    return whole


def _tasks(fleet: FleetForecast, groups: Iterable[list[str]]) -> Iterator[Task]:
    return ((names, _part(fleet, names).run) for names in groups)


def _shares(fleet: FleetForecast, processes: int) -> Iterable[list[str]]:
    """The series of each process, for all to end together. The first has more, since it need not start."""
    size = (len(fleet.dataset.series) - SERIES_A_START) / processes
    shares, before = defaultdict[float, list[str]](list), -SERIES_A_START
    for names in _apart(fleet):
        shares[max(0, before + len(names) / 2) // size] += names
        before += len(names)
    return shares.values()


def _on_cluster(fleet: FleetForecast, scheduler: str) -> SeriesResults:
    """Each task carries the models of its block, since a cluster need share no disk."""
    whole = SeriesResults()

    def tasks() -> Iterator[Task]:
        for names in _apart(fleet):
            models = {}
            for name in names:
                with as_failure_of(name, whole.failures):
                    models[name] = fleet.model_of(name)
            yield list(models), replace(_part(fleet, list(models)), model_of=models.__getitem__).run

    with open_workers(scheduler=scheduler) as workers:
        try:
            for names, found in workers.run(tasks()):
                whole.add(_results(names, found))
        except ClusterLostError as error:
            unfinished = [name for name in fleet.dataset.series if name not in whole.tables]
            whole.failures = dict.fromkeys(unfinished, f"On the Dask cluster, {error.cause}") | whole.failures
    return whole


def _results(names: list[str], found: SeriesResults | Failure) -> SeriesResults:
    return SeriesResults(failures=dict.fromkeys(names, found.cause)) if isinstance(found, Failure) else found


def _apart(fleet: FleetForecast) -> Iterable[list[str]]:
    """The smallest groups that can be forecast on their own. Sums need all series at once."""
    return [list(fleet.dataset.series)] if fleet.sums else fleet.names_by_block()


def _part(fleet: FleetForecast, names: list[str]) -> FleetForecast:
    dataset = fleet.dataset
    series = {name: dataset.series[name] for name in names}
    issues = {name: dataset.issues[name] for name in names if name in dataset.issues}
    return replace(fleet, dataset=replace(dataset, series=series, issues=issues))
