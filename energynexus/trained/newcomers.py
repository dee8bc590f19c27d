"""The model for a series that was not in training."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from energynexus.arrays import Floats
from energynexus.contracts.blend import Blend, weighted_leaves
from energynexus.contracts.forecaster import Forecaster
from energynexus.trained.cold_start import IN_A_LARGE_FLEET
from energynexus.trained.forecast_input import ForecastInput
from energynexus.trained.series_model import SeriesModel


class Newcomers:
    """Builds the model for new series: the shared parts of a fleet's models, with their mean weights."""

    def __init__(self, models: Iterable[SeriesModel] = ()) -> None:
        self._parts: dict[int, Forecaster] = {}
        self._weights: dict[int, Floats] = {}
        self._example: SeriesModel | None = None
        for model in models:
            self.add(model)

    def add(self, model: SeriesModel) -> None:
        for part, weights in weighted_leaves(model.forecaster):
            # A shared model that was trained on a single series cannot be expected to generalise to others.
            if part.shared and len(getattr(part, "cleaners_", ())) > 1:
                self._parts[id(part)], self._example = part, model
                self._weights[id(part)] = self._weights.get(id(part), 1e-9) + weights

    def model(self) -> SeriesModel | None:
        if self._example is None:
            return None
        from energynexus.baselines.combination import Combination

        parts, weights = list(self._parts.values()), np.array(list(self._weights.values()))
        blend = Combination({}).join({f"{n}": part for n, part in enumerate(parts)}, weights / weights.sum(axis=0))
        model = replace(self._example, forecaster=blend, calibration=None, statistics=None, errors=None, block=None)
        in_blocks = all(getattr(part, "sample_", None) for part in parts)
        return replace(model, cold_start=IN_A_LARGE_FLEET) if in_blocks else model


def fit_cold_start(model: SeriesModel, given: ForecastInput) -> SeriesModel:
    """Fit the model for new series to one's rows up to the origin. The model of a known series is returned as it is."""
    if model.calibration is not None or not isinstance(model.forecaster, Blend):
        return model
    return replace(model, forecaster=model.cold_start.fit(model.forecaster, given.series, given.origin))
