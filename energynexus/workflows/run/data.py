"""A job's data: read once, and shown to training and forecasting as it stood at a moment."""

from collections.abc import Collection
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from energynexus.data.calendar import extend_index
from energynexus.data.issues import Issues
from energynexus.data.options import InputOptions
from energynexus.data.problem import Problem
from energynexus.errors import InputError
from energynexus.evaluation.sums.members import Members
from energynexus.reading import Dataset, Source, read_dataset
from energynexus.reading.grid.issues import joined
from energynexus.reading.sources import named_sources
from energynexus.workflows.planning.problem import define_problem, with_capacity_columns
from energynexus.workflows.planning.sums import define_sums
from energynexus.workflows.run.job import ServiceJob
from energynexus.workflows.run.weather_issues import WeatherIssues


class JobData:
    """`dataset` has at least the targets. If the inputs could not be read with them, `inputs_error` says why."""

    def __init__(self, job: ServiceJob) -> None:
        self._job, self._read_before = job, dict[object, Dataset]()
        self._fetched = job.weather.columns if job.weather else ()
        self.weather: WeatherIssues | None = None
        self.inputs_error: InputError | None = None
        self._chosen: set[str] | None = None
        try:
            self.dataset = self._read(job.options)
        except InputError as error:
            self.dataset, self.inputs_error = self._for_a_fallback(error), error
        self.zone = next(iter(self.dataset.series.values())).index.tz

    @cached_property
    def problem(self) -> Problem:
        options = replace(self._job.options, target=self.dataset.options.target)
        return define_problem(replace(self.dataset, options=options), self._job.request)

    @property
    def targets(self) -> dict[str, pd.DataFrame]:
        return self._targets(self.dataset)

    def of_series(self, names: Collection[str]) -> "JobData":
        """The same data, which shows only these series at any moment."""
        part = copy(self)
        part._chosen = set(names)
        return part

    def targets_at(self, moment: pd.Timestamp) -> dict[str, pd.DataFrame]:
        """Each series' targets that had arrived, on rows that end with the origin."""
        return self._targets(self._cut(self.dataset, moment, ahead=0))

    def capacities_at(self, moment: pd.Timestamp) -> dict[tuple[str, str], pd.Series]:
        """By series and target: its column of capacity as it was known, where there is one that could be read."""
        if not (columns := self.problem.capacity_columns):
            return {}
        dataset = self._cut(self.dataset, moment, self.problem.horizon - self.problem.delay)
        found: dict[tuple[str, str], pd.Series] = {}
        for name, table in dataset.series.items():
            if issues := dataset.issues.get(name):
                table[issues.columns] = issues.latest(table.index)
            known = table.dropna(axis=1, how="all")
            found |= {(name, self.problem.targets[n]): known[one] for n, one in columns.items() if one in known}
        return found

    def known_at(self, moment: pd.Timestamp) -> Source:
        """What `forecast` and `update` read: all that had arrived, and the future inputs of one horizon."""
        return partial(self._with_weather, moment, self.problem.horizon - self.problem.delay)

    def for_training(self, moment: pd.Timestamp) -> Source:
        return partial(self._with_weather, moment, -self.problem.delay)

    def _targets(self, dataset: Dataset) -> dict[str, pd.DataFrame]:
        """With the sums that the job asks for."""
        tables = {name: table[list(self.problem.targets)] for name, table in dataset.series.items()}
        if not (sums := define_sums(dataset, self._job.request)[0].sums):
            return tables
        members = Members(tables, self.problem)
        return {name: members.summed(own) for name, own in sums.items()} | tables

    def _read(self, options: InputOptions) -> Dataset:
        future = tuple(name for name in options.future if name not in self._fetched)
        options = replace(options, future=future, query=self._job.options.query)
        if (key := (options, options.categories or None)) not in self._read_before:
            self._read_before[key] = read_dataset(self._job.data, options)
        return self._read_before[key]

    def _for_a_fallback(self, error: InputError) -> Dataset:
        """The targets from each source that can still be read, and their columns of capacity if those can too."""
        given = self._job.options
        registers = tuple(name for name in given.cumulative if name in given.target)
        targets = replace(given, past=(), future=(), issued=None, cumulative=registers)
        both = with_capacity_columns(targets, self._job.request)
        for options in dict.fromkeys([replace(both, issued=given.issued if both.future else None), both, targets]):
            with suppress(InputError):
                return read_dataset(_sources_with(self._job.data, options), options)
        raise error

    def _with_weather(self, moment: pd.Timestamp, ahead: int, options: InputOptions) -> Dataset:
        dataset = self._cut(self._read(options), moment, ahead)
        if not (self.weather and (columns := [name for name in options.future if name in self._fetched])):
            return dataset
        fetched = self.weather.known_at(moment)
        fetched = Issues(fetched.values[columns], fetched.issued)
        return replace(
            dataset,
            series={name: table.reindex(columns=[*table, *columns]) for name, table in dataset.series.items()},
            issues={name: joined([*filter(None, [dataset.issues.get(name)]), fetched]) for name in dataset.series},
            options=replace(dataset.options, future=(*dataset.options.future, *columns)),
        )

    def _cut(self, dataset: Dataset, moment: pd.Timestamp, ahead: int) -> Dataset:
        """Each series up to so many rows after its origin, without what arrived later. It may not have begun."""
        series, late = {}, [*dataset.options.target, *dataset.options.past]
        for name, table in dataset.series.items():
            if self._chosen is not None and name not in self._chosen:
                continue
            ended = rows_ended(table.index, moment)
            if (arrived := len(ended) - self.problem.delay) > 1:
                series[name] = table.reindex(extend_index(ended, max(ahead, 0))[: len(ended) + ahead])
                series[name].iloc[arrived:, table.columns.get_indexer(late)] = np.nan
        if not series:
            raise InputError(f"No data had arrived by {moment.isoformat()}. Check --at.")
        issues = {name: found.known_at(moment, moment) for name, found in dataset.issues.items() if name in series}
        return replace(dataset, series=series, issues=issues)


def rows_ended(index: pd.DatetimeIndex, moment: pd.Timestamp) -> pd.DatetimeIndex:
    """A series' stamps, continued or cut to end with the last row that has ended at a moment: the origin."""
    return pd.date_range(index[0], moment, freq=index.freq, unit=index.unit, name=index.name)[:-1]


def last_reading(tables: dict[str, pd.DataFrame]) -> pd.Timestamp:
    stamps = [stamp for table in tables.values() if (stamp := table.last_valid_index()) is not None]
    if not stamps:
        raise InputError("The data has no value of any target. Check the target's column.")
    return max(stamps)


def _sources_with(data: Source, options: InputOptions) -> Source:
    """Of several files, those that have the targets or one of the future inputs."""
    if len(files := named_sources(data)) == 1:
        return data
    alone = replace(options, future=(), issued=None)
    # An input may come in several issues, which repeat its stamps.
    wanted = [alone, *(replace(alone, target=(name,), cumulative=(), duplicates="last") for name in options.future)]
    return [file for file in files if any(_is_readable(file, one) for one in wanted)]


def _is_readable(file: Source, options: InputOptions) -> bool:
    with suppress(InputError):
        return bool(read_dataset(file, options))
    return False
