"""The model for a series that was not in training."""

from collections.abc import Iterable
from copy import copy
from dataclasses import replace

import numpy as np

from energynexus.arrays import Floats
from energynexus.contracts.blend import Blend, weighted_leaves
from energynexus.contracts.fleet import SharedForecaster
from energynexus.contracts.forecaster import Forecaster
from energynexus.trained.outlook import Outlook
from energynexus.trained.series_model import SeriesModel

# The share with which a model's helper starts. More serves series that are unlike the fleet, and costs the others.
HELPER_SHARE = 0.3
# The weights are fitted to this many of a new series' last days, at so many origins a day.
DAYS_TO_WEIGH, ORIGINS_A_DAY = 14, 6


class Newcomers:
    """Gathers the shared parts of a fleet's models. A new series starts from their mean weights."""

    def __init__(self, models: Iterable[SeriesModel] = ()) -> None:
        self._parts: dict[int, Forecaster] = {}
        self._weights: dict[int, Floats] = {}
        self._example: SeriesModel | None = None
        for model in models:
            self.add(model)

    def add(self, model: SeriesModel) -> None:
        for part, weights in weighted_leaves(model.forecaster):
            # A model of the shared kind that was fitted to one series alone knows nothing of how series differ.
            if part.shared and len(getattr(part, "cleaners_", ())) > 1:
                self._parts[id(part)], self._example = part, model
                self._weights[id(part)] = self._weights.get(id(part), 1e-9) + weights

    def model(self) -> SeriesModel | None:
        if self._example is None:
            return None
        from energynexus.models.forecasters.combination import Combination

        parts, weights = list(self._parts.values()), np.array(list(self._weights.values()))
        weights /= weights.sum(axis=0)
        helpers = (part.helper_for_newcomers() for part in parts if isinstance(part, SharedForecaster))
        if helper := next(filter(None, helpers), None):
            parts.append(helper)
            weights = np.r_[(1 - HELPER_SHARE) * weights, np.full_like(weights[:1], HELPER_SHARE)]
        blend = Combination({}).join({f"{number}": part for number, part in enumerate(parts)}, weights)
        return replace(self._example, forecaster=blend, intervals=None, habits=None, origin_time=None)


def acquainted(model: SeriesModel, outlook: Outlook) -> SeriesModel:
    """The model of a new series, reweighed by how its parts did on that series' last days."""
    blend, season = model.forecaster, model.seasons.shortest
    if model.intervals is not None or not isinstance(blend, Blend) or len(blend.parts_) == 1:
        return model
    last, every = outlook.origin - blend.problem_.horizon, max(1, season // ORIGINS_A_DAY)
    origins = np.arange(last, max(last - DAYS_TO_WEIGH * season, model.seasons.week), -every)[::-1]
    return replace(model, forecaster=copy(blend).learn_weights(outlook.series, origins, len(origins) * every / season))
