"""The forecasts of all series in a dataset."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import pandas as pd

from energynexus.data.moments import Moment
from energynexus.data.series import SeriesData
from energynexus.errors import InputError
from energynexus.reading import Dataset
from energynexus.trained.forecast_input import ForecastInput, prepare_input
from energynexus.trained.newcomers import fit_cold_start
from energynexus.trained.reading import series_of
from energynexus.trained.series_model import SeriesModel
from energynexus.trained.sums import SumsInService

SERIES_COLUMN = "series"
Work = Callable[[SeriesModel, ForecastInput], pd.DataFrame]


def for_each_series(
    model_of: Callable[[str], SeriesModel], dataset: Dataset, work: Work, at: Moment, sums: SumsInService | None = None
) -> pd.DataFrame:
    """Check each series and do the work on it. `attrs` has the `findings`, and the `failures` by series."""
    tables, findings, failures = {}, list(dataset.warnings), dict(sums.failures) if sums else {}
    if sums:
        dataset, at = sums.dataset, at or sums.common_moment()
    ends = {} if at or len(dataset.series) == 1 else _last_targets(dataset)
    latest = max(ends.values(), default=pd.NaT)
    ready = _prepared(model_of, dataset, at, failures)
    for name, model, given, neighbours in _reconciled(list(ready), sums, failures) if sums else ready:
        try:
            tables[name] = work(model, given)
        except InputError as error:
            failures[name] = str(error)
            continue
        if neighbours.missed and model.calibration:
            lacking = ", ".join(f'"{other}"' for other in dict.fromkeys(neighbours.missed))
            given.findings.append(
                f"The data has nothing usable of its neighbours {lacking}. It is forecast without them."
            )
        behind = (latest - ends[name]).total_seconds() / model.step_seconds if name in ends else 0
        if behind > 1.2 * model.seasons.day - 0.5 and not model.forecaster.problem_.inputs_only:
            given.findings.append(
                f"It ends at {ends[name].isoformat()}, and other series at {latest.isoformat()}, so it is forecast for "
                "earlier stamps than they are. Pass --at to forecast all for the same stamps."
            )
        findings += [f'Series "{name}": {finding}' if name else finding for finding in given.findings]
    if not tables:
        raise InputError(next(iter(failures.values())))
    findings += [f'Series "{name}" was not forecast: {cause}' for name, cause in failures.items()]
    if dataset.options.id_column is None:
        result = tables[""]
    else:
        result = pd.concat(tables, names=[SERIES_COLUMN]).reset_index(SERIES_COLUMN).reset_index(drop=True)
    result.attrs = {"findings": findings, "failures": failures}
    return result


class _Prepared(NamedTuple):
    name: str
    model: SeriesModel
    given: ForecastInput
    neighbours: "_Neighbours"


def _prepared(
    model_of: Callable[[str], SeriesModel], dataset: Dataset, at: Moment, failures: dict[str, str]
) -> Iterator[_Prepared]:
    """One series at a time, so that a fleet's models need not be in memory at once. Adds to the `failures`."""
    screened: dict[str, SeriesData] = {}
    for name in dataset.series:
        try:
            model, neighbours = model_of(name), _Neighbours(model_of, dataset, at, screened)
            given = prepare_input(model, series_of(dataset, name), at)
            given.screening = given.screening.among(neighbours)
            yield _Prepared(name, fit_cold_start(model, given.series, given.origin), given, neighbours)
        except InputError as error:
            failures[name] = str(error)


def _reconciled(fleet: list[_Prepared], sums: SumsInService, failures: dict[str, str]) -> Iterator[_Prepared]:
    models = sums.serving({one.name: (one.model, one.given) for one in fleet})
    failures |= sums.failures
    return (one._replace(model=models[one.name]) for one in fleet if one.name in models)


def _last_targets(dataset: Dataset) -> dict[str, pd.Timestamp]:
    ends = {name: table[list(dataset.options.target)].last_valid_index() for name, table in dataset.series.items()}
    return {name: end for name, end in ends.items() if end is not None}


class _Neighbours(Mapping[str, SeriesData]):
    """The series as others read them, each screened when it is first asked for. `missed` were asked for in vain."""

    def __init__(
        self, model_of: Callable[[str], SeriesModel], dataset: Dataset, at: Moment, screened: dict[str, SeriesData]
    ) -> None:
        self._model_of, self._dataset, self._at, self._screened = model_of, dataset, at, screened
        self.missed: list[str] = []

    def __getitem__(self, name: str) -> SeriesData:
        if name not in self._screened and name in self._dataset.series:
            with suppress(InputError):
                given = prepare_input(self._model_of(name), series_of(self._dataset, name), self._at)
                self._screened[name] = given.screening.as_neighbour()
        if name not in self._screened:
            self.missed.append(name)
        return self._screened[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._dataset.series)

    def __len__(self) -> int:
        return len(self._dataset.series)
