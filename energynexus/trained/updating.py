"""Bringing fitted models up to date with new rows, as a refit does in the backtest."""

from collections import defaultdict
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from energynexus.arrays import Flags, Integers
from energynexus.contracts.blend import blends_in, weighted_leaves
from energynexus.contracts.fleet import SharedForecaster
from energynexus.data.calendar import rows_until
from energynexus.data.screening import Screening, as_a_fleet
from energynexus.data.series import SeriesData, rows_with_any
from energynexus.errors import InputError
from energynexus.evaluation.forecasting import ForecastRequest, ScreenedForecast, forecast_in_groups, keep_gains
from energynexus.reading import Dataset
from energynexus.trained.anomalies import clock_shift
from energynexus.trained.reading import series_of
from energynexus.trained.series_model import SeriesModel
from energynexus.trained.sums import SumsInService

# The share of the training rows that the data may lack at its start.
MOST_ROWS_LOST = 0.1


class Update(NamedTuple):
    """The `models` by series, `notes` on the data, and the `failures`: why some series stay as they were."""

    models: dict[str, SeriesModel]
    notes: list[str]
    failures: dict[str, str]


def updated(earlier: Mapping[str, SeriesModel], dataset: Dataset, sums: SumsInService | None = None) -> Update:
    """Copies of the models that have learned the dataset's new rows. The settings stay."""
    models = deepcopy(dict(earlier))
    screenings, notes, failures = _screened_fleet(models, dataset)
    # If most series fail, the fault is the data's and not a few meters'.
    if failures and len(failures) >= len(screenings):
        name, cause = next(iter(failures.items()))
        raise InputError(f'Series "{name}": {cause}' if name else cause)
    failures |= sums.not_learnable(failures) if sums else {}
    screenings = {name: one for name, one in screenings.items() if name not in failures}
    notes += [f'Series "{name}" was not updated: {cause}' for name, cause in failures.items()]
    learned = {name: models[name].rows_learned(one.series.table.index) for name, one in screenings.items()}
    fleet = {name: one.learnable(one.series.rows_to_last_target(one.problem)) for name, one in screenings.items()}
    if not (grown := [name for name, series in fleet.items() if len(series) > learned[name]]):
        last = max(model.last_fitted for model in models.values())
        raise InputError(
            f"The data has no targets after {last}, which the model has already learned. Nothing was changed."
        )
    screenings = as_a_fleet(screenings)
    origins = {
        name: models[name].origins_since_fit(screenings[name].series.table.index, len(fleet[name]) - 2)
        for name in grown
    }
    requests = {
        name: ForecastRequest(models[name].forecaster, screening, origins.get(name, np.arange(0)))
        for name, screening in screenings.items()
    }
    forecasts = forecast_in_groups(requests[name] for name in grown if len(origins[name]))
    if sums:
        forecasts = iter(sums.reconciled(list(forecasts), requests.values()))
    for name in grown:
        made = next(forecasts) if len(origins[name]) else None
        models[name] = _having_observed(models[name], requests[name], made, len(fleet[name]))
    _update_forecasters(models, fleet, learned, grown)
    for name in grown:
        keep_gains(models[name].forecaster, screenings[name], len(fleet[name]))
    return Update(models, dataset.warnings + notes, failures)


def _screened_fleet(
    models: Mapping[str, SeriesModel], dataset: Dataset
) -> tuple[dict[str, Screening], list[str], dict[str, str]]:
    """The series that can be learned from, notes, and the cause for each of the others."""
    screenings, failures = {}, {}
    notes = [f'Series "{name}" is new. It takes `train` to add it.' for name in dataset.series if name not in models]
    for name, model in models.items():
        if name not in dataset.series:
            notes.append(f'Series "{name}" is not in the data, and learns nothing of its own.')
            continue
        try:
            screenings[name], found = _screened(model, series_of(dataset, name))
        except InputError as error:
            failures[name] = str(error)
        else:
            notes += [f'Series "{name}": {note}' if name else note for note in found]
    return screenings, notes, failures


def _screened(model: SeriesModel, series: SeriesData) -> tuple[Screening, list[str]]:
    """The rows from the start of training on, and notes on the faults among the new ones."""
    series, problem, notes = model.aligned(series), model.forecaster.problem_, list[str]()
    if not len(observed := np.flatnonzero(rows_with_any(series.table, problem.targets))):
        raise InputError(f"The data has no values of {', '.join(problem.targets)} to learn from.")
    start = observed[0]
    if model.first_fitted:
        start = min(start, max(0, rows_until(series.table.index, model.first_fitted) - 1))
    series, rows = series.with_table(series.table.iloc[start:]), observed[-1] + 1 - start
    index, learned = series.table.index, model.rows_learned(series.table.index)
    if model.first_fitted is None:
        notes.append(f"The model does not record its first row. It now knows the rows from {index[0].isoformat()}.")
        needed = 2.0 * model.forecaster.history_needed(model.seasons)
    else:
        needed = (1 - MOST_ROWS_LOST) * model.rows_in_training
    if rows < needed or not learned:
        raise InputError(
            f"The data begins at {index[0].isoformat()}, and the model would forget what it learned before. "
            "Give the training data too: DATA may be several files."
        )
    screening = model.screen(series, learned)
    for fault in (fault for fault in screening.faults if fault.stop > learned and fault.confirmed < rows):
        first, last = (index[row].isoformat() for row in (fault.start, min(fault.stop, rows) - 1))
        notes.append(
            f'"{problem.targets[fault.column]}" {fault.words} from {first} to {last}. Those readings count as a gap.'
        )
    for change in screening.changes_by(rows - 1):
        notes.append(
            f'"{problem.targets[change.target]}" is {change.factor:.2f} times what it was before {change.since}. The '
            "model keeps that factor."
        )
    # Once the model has learned rows on another clock, no forecast can tell.
    notes += filter(None, (clock_shift(screening, number, rows) for number in range(len(problem.columns))))
    return screening, notes


def _having_observed(
    model: SeriesModel, request: ForecastRequest, made: ScreenedForecast | None, rows: int
) -> SeriesModel:
    """Let the weights and the calibration follow the forecasts that the model `made` since its fit, if any."""
    screening, origins = request.screening, request.origins
    problem, index = model.forecaster.problem_, screening.series.table.index
    calibration, errors, learned = model.calibration, model.errors, model.rows_learned(index)
    blind = _lacking_inputs(screening, origins, rows)
    if calibration and not problem.long_range and (seen := model.since_fit(screening, made, blind)):
        calibration, errors = calibration.after(seen, rows), errors and errors.after(seen)
    blends = list(blends_in(model.forecaster))
    parts = made.parts if made else [np.empty((len(one.parts_), 0, *one.weights_.shape[1:])) for one in blends]
    # A blend that is a part of several others observes once.
    for blend, forecasts in {id(one): (one, own) for one, own in zip(blends, parts, strict=True)}.values():
        a_day = len(calibration.origin_times if calibration else ()) or model.seasons.shortest
        outcomes = blend.windows(screening.believed(rows), []).outcomes()
        blend.observe(np.where(blind[..., None], np.nan, forecasts), origins, outcomes, learned, a_day)
    statistics = screening.statistics_after(rows)
    return replace(
        model, calibration=calibration, errors=errors, statistics=statistics, last_fitted=index[rows - 1].isoformat()
    )


def _lacking_inputs(screening: Screening, origins: Integers, rows: int) -> Flags:
    """(origins, horizon): the steps beyond the first `rows` whose future inputs are not in the data."""
    beyond = origins[:, None] + np.arange(1, screening.problem.horizon + 1) >= rows
    return beyond & screening.series.lacks_inputs(screening.problem, origins)


def _update_forecasters(
    models: Mapping[str, SeriesModel], fleet: Mapping[str, SeriesData], learned: Mapping[str, int], grown: list[str]
) -> None:
    """A part that several series or blends have in common is updated once."""
    parts, owners = {}, defaultdict(set)
    for name in grown:
        for part, _ in weighted_leaves(models[name].forecaster):
            parts[id(part)] = part
            owners[id(part)].add(name)
    for key, part in parts.items():
        if isinstance(part, SharedForecaster):
            part.update({name: series for name, series in fleet.items() if name in part.cleaners_}, learned)
        else:
            (name,) = owners[key]
            part.update(fleet[name], learned[name])
