"""Bringing fitted models up to date with new rows."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace

import numpy as np

from energynexus.contracts.blend import Blend, weighted_leaves
from energynexus.contracts.fleet import SharedForecaster, connected
from energynexus.data.series import SeriesData
from energynexus.errors import InputError
from energynexus.reading import Dataset
from energynexus.trained.faults import meter_faults
from energynexus.trained.reading import series_of
from energynexus.trained.series_model import SeriesModel

# The share of the training rows that the data may lack at its start.
MOST_ROWS_LOST = 0.1


def updated(earlier: Mapping[str, SeriesModel], dataset: Dataset) -> tuple[dict[str, SeriesModel], list[str]]:
    """Copies of the models that have learned the dataset's new rows, and notes. The settings stay."""
    models, fleet = deepcopy(dict(earlier)), {}
    notes = [f'Series "{name}" is new. It takes `train` to add it.' for name in dataset.series if name not in models]
    notes += [
        f'Series "{name}" is not in the data, and learns nothing of its own.'
        for name in models
        if name not in dataset.series
    ]
    for name in (name for name in models if name in dataset.series):
        try:
            fleet[name], found = _mended(models[name], series_of(dataset, name))
        except InputError as error:
            raise InputError(f'Series "{name}": {error}' if name else str(error)) from error
        notes += [f'Series "{name}": {note}' if name else note for note in found]
    learned = {name: models[name].rows_learned(series.table.index) for name, series in fleet.items()}
    if not (grown := [name for name, series in fleet.items() if len(series) > learned[name]]):
        last = max(model.last_fitted for model in models.values())
        raise InputError(
            f"The data has no targets after {last}, which the model has already learned. Nothing was changed."
        )
    shared: dict[int, tuple[SharedForecaster, list[str]]] = {}
    # The errors of the model as it stood are the last that the intervals and the weights can learn from.
    for series in (series for series in connected(fleet) if series.name in grown):
        model, horizon = models[series.name], models[series.name].forecaster.problem_.horizon
        origins = model.news(series.table.index, max(0, len(series) - 1 - horizon))
        if model.intervals and len(origins) and not model.forecaster.problem_.inputs_only:
            track = model.track(series, origins, daily=model.origin_time is not None)
            model = replace(model, intervals=model.intervals.after(track))
        if isinstance(model.forecaster, Blend):
            origins_a_day = 1 if model.origin_time else model.seasons.shortest
            unlearned = origins[origins >= learned[series.name] - 1]
            model.forecaster.learn_weights(series, unlearned, len(unlearned) / origins_a_day)
        models[series.name] = model.having_learned(series.table)
    for name, series in fleet.items():
        for part in {id(part): part for part, _ in weighted_leaves(models[name].forecaster)}.values():
            if isinstance(part, SharedForecaster):
                shared.setdefault(id(part), (part, []))[1].append(name)
            elif name in grown:
                part.update(series, learned[name])
    for part, names in shared.values():
        if set(names) & set(grown):
            part.update({name: series for name, series in fleet.items() if name in part.cleaners_}, learned)
    return models, dataset.warnings + notes


def _mended(model: SeriesModel, series: SeriesData) -> tuple[SeriesData, list[str]]:
    """The rows from the first target to the last, with the new ones' faults as gaps."""
    series, notes = model.aligned(series), list[str]()
    targets = list(model.forecaster.problem_.targets)
    if not len(observed := np.flatnonzero(series.table[targets].notna().any(axis=1))):
        raise InputError(f"The data has no values of {', '.join(targets)} to learn from.")
    table = series.table.iloc[observed[0] : observed[-1] + 1].copy()
    learned = model.rows_learned(table.index)
    if model.first_fitted is None:
        notes.append(
            f"The model does not record its first row. It now knows the rows from {table.index[0].isoformat()}."
        )
        needed = 2.0 * model.forecaster.history_needed(model.seasons)
    else:
        needed = (1 - MOST_ROWS_LOST) * model.rows_in_training
    if len(table) < needed or not learned:
        raise InputError(
            f"The data begins at {table.index[0].isoformat()}, and the model would forget what it learned before. "
            "Give the training data too: DATA may be several files."
        )
    for number, column in enumerate(targets) if model.habits else ():
        assert model.habits
        for rows, words in list(meter_faults(table[column].to_numpy(dtype=float), model.habits, number, model.seasons)):
            table.loc[table.index[rows], column] = np.nan
            if rows.stop > learned:
                first, last = (table.index[row].isoformat() for row in (rows.start, rows.stop - 1))
                notes.append(f'"{column}" {words} from {first} to {last}. Those readings count as a gap.')
    return series.with_table(table.loc[: table[targets].last_valid_index()]), notes
