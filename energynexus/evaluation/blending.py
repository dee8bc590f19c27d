"""A blend's backtest from those of its parts, without fitting them again."""

from collections.abc import Iterable, Mapping

import numpy as np
from sklearn.base import clone

from energynexus.arrays import Floats
from energynexus.contracts.blend import Blend, weighted_leaves
from energynexus.contracts.prediction import Prediction
from energynexus.data.calendar import Seasons
from energynexus.evaluation.backtest import Backtest
from energynexus.evaluation.setup import TEST, VALIDATION, Setup
from energynexus.evaluation.track import values_ahead

FOLDS = 4
# A model that chose its settings on one series' validation rows flatters itself there, and a shared one hardly does.
# Beside shared ones, its errors count as larger by this share over the number of horizons in those rows.
SELF_FLATTERY = 0.5


def join_backtests(blend: Blend, parts: Mapping[str, Backtest], setup: Setup, fleet: Floats | None = None) -> Backtest:
    """`fleet` comes from `fleet_evidence`.

    Each stretch of validation is mixed with weights from the others, or a blend would win by having been fitted to it.
    """
    forecasts, truths = _forecasts_and_truths(parts, setup, in_a_fleet=fleet is not None)
    weights, *by_fold = (
        blend.weigh(forecasts, truth, None if fleet is None else fleet[k]) for k, truth in enumerate(truths)
    )
    joined = clone(blend).join({name: part.forecaster for name, part in parts.items()}, weights)
    kept = [parts[name] for name in joined.parts_]
    keys = [key for key in kept[0].predictions if key not in (VALIDATION, TEST)]
    predictions = {key: joined.mix([part.predictions[key] for part in kept], joined.weights_) for key in keys}
    stretches = [
        joined.mix([part.predictions[VALIDATION].of_origins(fold) for part in parts.values()], others)
        for fold, others in zip(_folds(len(truths[0])), by_fold, strict=True)
        if len(fold)
    ]
    validation = Prediction.joined(stretches)
    if all(part.predictions[VALIDATION].quantiles is None for part in kept):
        validation = Prediction(validation.point, None, validation.spread)
    if TEST in kept[0].predictions:
        predictions[TEST] = _through_the_refits(joined, [part.predictions[TEST] for part in kept], setup)
    explanations = next((part.explanations for part in kept if part.explanations), [])
    seconds = sum(part.seconds for part in parts.values())
    return Backtest(joined, predictions | {VALIDATION: validation}, seconds, [], explanations)


def fleet_evidence(blend: Blend, fleet: Iterable[tuple[Mapping[str, Backtest], Setup]]) -> Floats | None:
    """The series' mean evidence on the weights: from all of validation, and then without each of its folds."""
    total, count = np.zeros(()), 0
    for parts, setup in fleet:
        forecasts, truths = _forecasts_and_truths(parts, setup, in_a_fleet=True)
        if (found := [blend.evidence(forecasts, truth) for truth in truths])[0] is None:
            return None
        total, count = total + np.array(found), count + 1
    return total / count if count else None


def _through_the_refits(blend: Blend, parts: list[Prediction], setup: Setup) -> Prediction:
    """Mix the test forecasts. At each refit the blend reweighs by those whose outcomes have all arrived."""
    origins, horizon, mixed = setup.origins(TEST), setup.problem.horizon, []
    stages = np.searchsorted(setup.refits, origins + 1, side="right")
    origins_a_day = 1 if setup.origin_time else Seasons.of(setup.table.index).shortest
    for stage, arrived in enumerate([*setup.refits, 0]):
        if len(own := np.flatnonzero(stages == stage)):
            mixed.append(blend.mix([part.of_origins(slice(own[0], own[-1] + 1)) for part in parts], blend.weights_))
        if len(known := own[origins[own] + horizon < arrived]):
            forecasts, truth = np.stack([part.point[known] for part in parts]), setup.trusted[:arrived]
            days = len(known) / origins_a_day
            blend.join(blend.parts_, blend.reweigh(forecasts, values_ahead(truth, origins[known], horizon), days))
    return Prediction.joined(mixed)


def _forecasts_and_truths(parts: Mapping[str, Backtest], setup: Setup, in_a_fleet: bool) -> tuple[Floats, list[Floats]]:
    truth = values_ahead(setup.trusted, setup.origins(VALIDATION), setup.problem.horizon)
    truths = [truth]
    for fold in _folds(len(truth)):
        truths.append(truth.copy())
        truths[-1][fold] = np.nan
    forecasts = np.stack([part.predictions[VALIDATION].point for part in parts.values()])
    horizons = (setup.split.validation_end - setup.split.validation_start) / setup.problem.horizon
    for forecast, part in zip(forecasts, parts.values(), strict=True):
        if in_a_fleet and not any(leaf.shared for leaf, _ in weighted_leaves(part.forecaster)):
            forecast += SELF_FLATTERY / horizons * np.nan_to_num(forecast - truth)
    return forecasts, truths


def _folds(origins: int) -> list[np.ndarray]:
    return np.array_split(np.arange(origins), FOLDS)
