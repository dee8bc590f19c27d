"""A trained model as users hold it: ready to forecast, update, save and load."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from energynexus.contracts.forecaster import Forecaster
from energynexus.data.options import InputOptions
from energynexus.errors import InputError, did_you_mean
from energynexus.evaluation.calibration.bands import Bands, Levels, Quantiles
from energynexus.reading import Dataset, Source
from energynexus.storage.atomic import replacing
from energynexus.storage.folders import load_folder, require_replaceable
from energynexus.storage.parts import NeedsPickleError
from energynexus.trained.explaining import explain_series, parts_of
from energynexus.trained.fleet_forecast import SERIES_COLUMN, Work, for_each_series
from energynexus.trained.folder import ModelRecord, ModelWriter, SeriesOnDisk
from energynexus.trained.forecasting import forecast_series
from energynexus.trained.newcomers import Newcomers
from energynexus.trained.reading import read_as_before
from energynexus.trained.series_model import SeriesModel
from energynexus.trained.updating import updated

__all__ = ["SERIES_COLUMN", "Model", "load_model_folder"]

MOST_FINDINGS_SHOWN = 20


class Model:
    """A fitted forecaster with calibrated intervals, for one series or many. It remembers how to read its data.

    `failures` names the series that could not be trained, with the cause.
    """

    def __init__(self, name: str, options: InputOptions, series: Mapping[str, SeriesModel]) -> None:
        self.name, self._options, self._series = name, options, series
        self.failures: dict[str, str] = {}
        self._scratch: object = None  # Keeps a temporary folder for as long as the model may read from it.

    def __repr__(self) -> str:
        return f"<Model {self.name} of {', '.join(self._options.target)}>"

    def forecaster(self, series: str = "") -> Forecaster:
        """The fitted estimator, of the given series if there are many."""
        return self._of(series, or_new=False).forecaster

    def forecast(
        self,
        data: Source,
        *,
        level: Levels = None,
        quantiles: Quantiles = None,
        strict: bool = False,
        explain: bool = False,
        **input_options: Any,
    ) -> pd.DataFrame:
        """Forecast the steps after the last observed target, with 80% and 95% bounds and those of any other `level`.

        `quantiles` adds a column for each of a list of probabilities, or for a number of even ones. Input options
        override the remembered ones, for a file in another form. Doubts about the data are warnings, and are kept in
        `attrs["findings"]`; `strict` makes them an `InputError`. Of many series, one that cannot be forecast is left
        out, and `attrs["failures"]` has its cause. `explain` adds the columns of `explain`.
        """
        bands = Bands.of(level, quantiles)
        return self._forecast(self._read(data, InputOptions.from_keywords(**input_options)), bands, strict, explain)

    def explain(self, data: Source, *, strict: bool = False, **input_options: Any) -> pd.DataFrame:
        """Split each step's `forecast` into parts that add up to it, in the target's units.

        They are `usual_level`, `recent_history`, `calendar`, and `input_` with the name of each input. The history's
        and the inputs' parts say how far the forecast moves because these differ from what was usual lately.
        """
        dataset = self._read(data, InputOptions.from_keywords(**input_options))
        return parts_of(self._forecast(dataset, Bands(), strict, explain=True))

    def update(self, data: Source, **input_options: Any) -> "Model":
        """Return a model that has also learned the new rows. `data` is the training data with those rows after it.

        The settings and the calibration are kept, and a combination's weights follow its members' errors on the new
        rows. This model is left as it is.
        """
        series, notes = updated(self._series, self._read(data, InputOptions.from_keywords(**input_options)))
        _warn(notes)
        return Model(self.name, self._options, series)

    def save(self, folder: str | Path) -> None:
        """Write a model folder atomically. Only an empty folder or an earlier model is replaced."""
        require_replaceable(Path(folder))
        try:
            with replacing(Path(folder)) as draft:
                writer = ModelWriter(draft, self.name, self._options)
                for series, model in self._series.items():
                    writer.add(series, model)
                writer.close()
        except NeedsPickleError as error:
            raise InputError(f"{self.name} was not saved: {error}.") from error

    def _read(self, data: Source, overrides: InputOptions) -> Dataset:
        return read_as_before(data, self._options, overrides, self._of(next(iter(self._series))).zoned)

    def _forecast(self, dataset: Dataset, bands: Bands, strict: bool, explain: bool = False) -> pd.DataFrame:
        return self._checked(dataset, partial(explain_series if explain else forecast_series, bands=bands), strict)

    def _checked(self, dataset: Dataset, work: Work, strict: bool) -> pd.DataFrame:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            result = for_each_series(self._of, dataset, work)
        findings = result.attrs["findings"]
        findings += dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, UserWarning))
        if strict and findings:
            raise InputError("\n  ".join(["--strict stops at these findings about the data:", *_shown(findings)]))
        _warn(findings)
        return result

    def _of(self, series: str, or_new: bool = True) -> SeriesModel:
        model = self._series.get(series) or (self._newcomers if or_new else None)
        if model is None:
            raise InputError(f'The model was not trained on a series "{series}".{did_you_mean(series, self._series)}')
        # Format 1 kept the zone only among the input options.
        return (
            model
            if model.zone or not model.zoned
            else replace(model, zone=self._options.timezone or self._options.file_timezone or "UTC")
        )

    @cached_property
    def _newcomers(self) -> SeriesModel | None:
        on_disk = self._series
        return on_disk.newcomers() if isinstance(on_disk, SeriesOnDisk) else Newcomers(on_disk.values()).model()


def load_model_folder(folder: Path, at_once: bool = False) -> Any:
    """Of many series, each is read when it is needed, unless the folder will be gone by then: `at_once`."""
    record = load_folder(folder)
    if not isinstance(record, ModelRecord):
        return record
    series: Mapping[str, SeriesModel] = {"": record.only} if record.only else SeriesOnDisk(folder, record)
    return Model(record.name, record.options, dict(series) if at_once else series)


def _shown(findings: list[str]) -> list[str]:
    more = len(findings) - MOST_FINDINGS_SHOWN
    return findings[:MOST_FINDINGS_SHOWN] + [f"There are {more:,} more findings about the data."] * (more > 0)


def _warn(findings: list[str]) -> None:
    for finding in _shown(findings):
        warnings.warn(finding, stacklevel=4)
