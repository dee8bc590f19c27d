"""The forecasts of all series in a dataset."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from energynexus.data.series import SeriesData
from energynexus.errors import InputError
from energynexus.reading import Dataset
from energynexus.trained.newcomers import acquainted
from energynexus.trained.outlook import Outlook, inspect_series
from energynexus.trained.reading import series_of
from energynexus.trained.series_model import SeriesModel

SERIES_COLUMN = "series"
Work = Callable[[SeriesModel, Outlook], pd.DataFrame]


def for_each_series(model_of: Callable[[str], SeriesModel], dataset: Dataset, work: Work) -> pd.DataFrame:
    """Check each series and do the work on it. `attrs` has the `findings`, and the `failures` by series."""
    tables, findings, failures = {}, list(dataset.warnings), {}
    fleet = _CheckedSeries(model_of, dataset)
    for name in dataset.series:
        try:
            model, fleet.missed = model_of(name), []
            outlook = inspect_series(model, series_of(dataset, name))
            outlook.series = replace(outlook.series, neighbours=fleet)
            tables[name] = work(acquainted(model, outlook), outlook)
        except InputError as error:
            failures[name] = str(error)
            continue
        if fleet.missed and model.intervals:
            lacking = ", ".join(f'"{other}"' for other in dict.fromkeys(fleet.missed))
            outlook.findings.append(
                f"The data has nothing usable of its neighbours {lacking}. It is forecast without them."
            )
        findings += [f'Series "{name}": {finding}' if name else finding for finding in outlook.findings]
    if not tables:
        raise InputError(next(iter(failures.values())))
    findings += [f'Series "{name}" was not forecast: {cause}' for name, cause in failures.items()]
    if dataset.options.id_column is None:
        result = tables[""]
    else:
        result = pd.concat(tables, names=[SERIES_COLUMN]).reset_index(SERIES_COLUMN).reset_index(drop=True)
    result.attrs = {"findings": findings, "failures": failures}
    return result


class _CheckedSeries(Mapping[str, SeriesData]):
    """The series as neighbours, each mended when it is first asked for. `missed` are those asked for in vain."""

    def __init__(self, model_of: Callable[[str], SeriesModel], dataset: Dataset) -> None:
        self._model_of, self._dataset = model_of, dataset
        self._checked: dict[str, SeriesData] = {}
        self.missed: list[str] = []

    def __getitem__(self, name: str) -> SeriesData:
        if name not in self._checked and name in self._dataset.series:
            with suppress(InputError):
                self._checked[name] = inspect_series(self._model_of(name), series_of(self._dataset, name)).series
        if name not in self._checked:
            self.missed.append(name)
        return self._checked[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._dataset.series)

    def __len__(self) -> int:
        return len(self._dataset.series)
