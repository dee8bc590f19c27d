"""The forecasts of all series in a dataset."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from energynexus.data.blocks import grouped
from energynexus.data.moments import Moment
from energynexus.data.series import SeriesData, rows_with_any
from energynexus.errors import InputError, warnings_added_to
from energynexus.evaluation.calibration.bands import Bands, Fan
from energynexus.evaluation.calibration.online import fans_of
from energynexus.evaluation.forecasting import ForecastRequest, ScreenedForecast, forecast_screened
from energynexus.reading import Dataset
from energynexus.trained.forecast_input import ForecastInput, prepare_input
from energynexus.trained.forecasting import CalibratedForecast, Columns, RawForecast, origins_needed
from energynexus.trained.newcomers import fit_cold_start
from energynexus.trained.reading import series_of
from energynexus.trained.series_model import SeriesModel
from energynexus.trained.sums import SumsInService

SERIES_COLUMN = "series"
Work = Callable[[CalibratedForecast], Columns]
# The inputs of so many series are kept, for their neighbours to read.
INPUTS_KEPT = 500


@dataclass
class SeriesResults:
    """By series: what the work made of each forecast, the doubts about its data, or why there is none."""

    tables: dict[str, Columns] = field(default_factory=dict)
    findings: dict[str, list[str]] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def add(self, other: "SeriesResults") -> None:
        self.tables |= other.tables
        self.findings |= other.findings
        self.failures |= other.failures
        self.warnings += other.warnings


@dataclass(frozen=True)
class FleetForecast:
    """Checks and forecasts each series of a dataset, and does the `work` on that.

    Where each is forecast from its own last reading, `ends` has the stamps of those for the whole fleet. `blocks`
    has the block of each series of a large fleet.
    """

    model_of: Callable[[str], SeriesModel]
    dataset: Dataset
    work: Work
    bands: Bands
    at: Moment
    sums: SumsInService | None
    ends: Mapping[str, pd.Timestamp]
    blocks: Mapping[str, int | None]

    def names_by_block(self) -> Iterable[list[str]]:
        """A series is stored with its block, which also has its neighbours. New series are one more."""
        return by_block(self.dataset.series, self.blocks).values()

    def run(self) -> SeriesResults:
        found = SeriesResults(failures=dict(self.sums.failures) if self.sums else {})
        # As in the backtest. The matrices are small, so further threads would only spin.
        with warnings_added_to(found.warnings), threadpool_limits(1, "blas"):
            fleet = _forecast(_prepared(self, found.failures), found.failures)
            fleet = _added_up(list(fleet), self.sums, found.failures) if self.sums else fleet
            for one, raw, fan in _calibrated(fleet, self.bands, found.failures):
                with as_failure_of(one.name, found.failures):
                    found.tables[one.name] = self.work(CalibratedForecast(raw, fan, self.bands))
                    found.findings[one.name] = [*one.given.findings, *self._against_the_others(one)]
        return found

    def table(self, results: SeriesResults) -> pd.DataFrame:
        """In the order of the data. `attrs` has the `findings`, and the `failures` by series."""
        failures = {name: results.failures[name] for name in self.dataset.series if name in results.failures}
        failures |= results.failures  # A sum's member may be missing from the data.
        if not (names := [name for name in self.dataset.series if name in results.tables]):
            raise InputError(next(iter(failures.values())))
        findings = list(self.dataset.warnings)
        findings += [f'Series "{name}": {one}' if name else one for name in names for one in results.findings[name]]
        findings += [f'Series "{name}" was not forecast: {cause}' for name, cause in failures.items()]
        result = _joined({name: results.tables[name] for name in names}, self.dataset.options.id_column is not None)
        result.attrs = {"findings": [*findings, *dict.fromkeys(results.warnings)], "failures": failures}
        return result

    def _against_the_others(self, one: "_Prepared") -> Iterator[str]:
        model, end = one.model, self.ends.get(one.name)
        if one.neighbours.missed and model.calibration:
            lacking = ", ".join(f'"{other}"' for other in dict.fromkeys(one.neighbours.missed))
            yield f"The data has nothing usable of its neighbours {lacking}. It is forecast without them."
        if end is None or model.forecaster.problem_.inputs_only:
            return
        if (self._latest - end).total_seconds() / model.step_seconds > 1.2 * model.seasons.day - 0.5:
            yield (
                f"It ends at {end.isoformat()}, and other series at {self._latest.isoformat()}, so it is forecast for "
                "earlier stamps than they are. Pass --at to forecast all for the same stamps."
            )

    @cached_property
    def _latest(self) -> pd.Timestamp:
        return max(self.ends.values())


def by_block(names: Iterable[str], blocks: Mapping[str, int | None]) -> dict[int | None, list[str]]:
    """Those that have no block are under None."""
    found = defaultdict(list)
    for name in names:
        found[blocks.get(name)].append(name)
    return found


def _joined(tables: Mapping[str, Columns], named: bool) -> pd.DataFrame:
    first, *others = tables.values()
    names = np.repeat(np.array(list(tables), object), [len(table["step"]) for table in tables.values()])
    stamps = first["timestamp"].append([table["timestamp"] for table in others])
    columns = {
        name: np.concatenate([table[name] for table in tables.values()]) for name in first if name != "timestamp"
    }
    return pd.DataFrame(({SERIES_COLUMN: names} if named else {}) | {"timestamp": stamps} | columns)


class _Prepared(NamedTuple):
    name: str
    model: SeriesModel
    given: ForecastInput
    request: ForecastRequest
    neighbours: "_Neighbours"


_Forecast = tuple[_Prepared, ScreenedForecast]


def _prepared(fleet: FleetForecast, failures: dict[str, str]) -> Iterator[_Prepared]:
    """One series at a time, so that a fleet's models need not be in memory at once. Adds to the `failures`."""
    model_of, dataset = lru_cache(1)(fleet.model_of), fleet.dataset

    @lru_cache(INPUTS_KEPT)
    def input_of(name: str) -> ForecastInput:
        return prepare_input(model_of(name), series_of(dataset, name), fleet.at)

    @lru_cache(INPUTS_KEPT)
    def as_neighbour(name: str) -> SeriesData | None:
        try:
            return input_of(name).screening.as_neighbour() if name in dataset.series else None
        except InputError:
            return None

    for name in chain(*fleet.names_by_block()):
        with as_failure_of(name, failures):
            model, given, neighbours = model_of(name), input_of(name), _Neighbours(dataset, as_neighbour)
            given = replace(given, screening=given.screening.among(neighbours))
            model = fit_cold_start(model, given)
            yield _Prepared(
                name, model, given, model.request(given.screening, origins_needed(model, given)), neighbours
            )


def _forecast(fleet: Iterable[_Prepared], failures: dict[str, str]) -> Iterator[_Forecast]:
    """A block of series at a time. Where one of them cannot be forecast, the others are forecast one by one."""
    for block in grouped(fleet, lambda one: one.request.size(), 1):
        try:
            yield from zip(block, forecast_screened([one.request for one in block]), strict=True)
        except InputError as error:
            if len(block) == 1:
                failures[block[0].name] = str(error)
            else:
                yield from (found for one in block for found in _forecast([one], failures))


def _added_up(fleet: list[_Forecast], sums: SumsInService, failures: dict[str, str]) -> Iterator[_Forecast]:
    served = sums.served({one.name: RawForecast(one.model, one.given, made) for one, made in fleet})
    failures |= sums.failures
    return ((one, served[one.name]) for one, _ in fleet if one.name in served)


def _calibrated(
    fleet: Iterable[_Forecast], bands: Bands, failures: dict[str, str]
) -> Iterator[tuple[_Prepared, RawForecast, Fan]]:
    for block in grouped(fleet, lambda forecast: forecast[0].request.size(), 1):
        ready, requests = [], []
        for one, made in block:
            with as_failure_of(one.name, failures):
                requests.append((raw := RawForecast(one.model, one.given, made)).fan_request())
                ready.append((one, raw))
        yield from ((*own, fan) for own, fan in zip(ready, fans_of(requests, bands.levels), strict=True))


@contextmanager
def as_failure_of(name: str, failures: dict[str, str]) -> Iterator[None]:
    """Bad input costs one series its forecast, and the others go on."""
    try:
        yield
    except InputError as error:
        failures[name] = str(error)


def last_readings(dataset: Dataset) -> dict[str, pd.Timestamp]:
    read = {name: rows_with_any(table, dataset.options.target) for name, table in dataset.series.items()}
    return {name: dataset.series[name].index[np.flatnonzero(flags)[-1]] for name, flags in read.items() if flags.any()}


class _Neighbours(Mapping[str, SeriesData]):
    """The series as others read them, each `screened` when it is asked for. `missed` were asked for in vain."""

    def __init__(self, dataset: Dataset, screened: Callable[[str], SeriesData | None]) -> None:
        self._dataset, self._screened = dataset, screened
        self.missed: list[str] = []

    def __getitem__(self, name: str) -> SeriesData:
        if (series := self._screened(name)) is None:
            self.missed.append(name)
            raise KeyError(name)
        return series

    def __iter__(self) -> Iterator[str]:
        return iter(self._dataset.series)

    def __len__(self) -> int:
        return len(self._dataset.series)
