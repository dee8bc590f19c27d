"""The model for a series that was not in training."""

from collections.abc import Iterable
from copy import copy
from dataclasses import replace

import numpy as np

from energynexus.arrays import Floats
from energynexus.contracts.blend import Blend, weighted_leaves
from energynexus.contracts.forecaster import Forecaster
from energynexus.data.windows import Examples
from energynexus.trained.forecast_input import ForecastInput
from energynexus.trained.series_model import SeriesModel

# The share with which a new series' own model starts. More serves series that are unlike the fleet, and costs the
# others. It cannot read future inputs, so it gets less where the shared parts have some.
OWN_SHARE, OWN_SHARE_BESIDE_INPUTS = 0.5, 0.15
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
        from energynexus.baselines.combination import Combination

        parts, weights = list(self._parts.values()), np.array(list(self._weights.values()))
        blend = Combination({}).join({f"{n}": part for n, part in enumerate(parts)}, weights / weights.sum(axis=0))
        return replace(self._example, forecaster=blend, calibration=None, statistics=None)


def acquainted(model: SeriesModel, outlook: ForecastInput) -> SeriesModel:
    """The model of a new series: a Gaussian process of its own joins the shared parts, and its last days weigh them."""
    blend, season = model.forecaster, model.seasons.shortest
    if model.calibration is not None or not isinstance(blend, Blend):
        return model
    parts, weights, problem = dict(blend.parts_), blend.weights_, blend.problem_
    if not problem.inputs_only:
        from energynexus.baselines.gaussian_process.forecaster import GaussianProcess

        history = outlook.series.until(outlook.origin + 1)
        examples = Examples(history, [], problem, blend.windows(outlook.series, []).cleaner)
        parts["own"] = GaussianProcess().fit_examples(examples, examples)
        share = OWN_SHARE_BESIDE_INPUTS if problem.future else OWN_SHARE
        weights = np.r_[(1 - share) * weights, np.full_like(weights[:1], share)]
    blend = copy(blend).join(parts, weights)
    last, every = outlook.origin - problem.horizon, max(1, season // ORIGINS_A_DAY)
    origins = np.arange(last, max(last - DAYS_TO_WEIGH * season, model.seasons.week), -every)[::-1]
    if len(parts) > 1:
        blend.learn_weights(outlook.series, origins, len(origins) * every / season)
    return replace(model, forecaster=blend)
