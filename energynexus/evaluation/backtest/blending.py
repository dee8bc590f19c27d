"""A blend's backtest from those of its parts, without fitting them again."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, zip_longest

import numpy as np
from sklearn.base import clone

from energynexus.arrays import Floats, Integers
from energynexus.contracts.blend import Blend, weighted_leaves
from energynexus.evaluation.backtest.run import Backtest
from energynexus.evaluation.backtest.setup import TEST, VALIDATION, Setup
from energynexus.evaluation.calibration.track import values_ahead
from energynexus.evaluation.packed import PackedPrediction

FOLDS = 4
# Steps × targets that are mixed at a time: few enough for the processor's cache.
VALUES_A_BLOCK = 4096
# Validation errors understate those of a model that chose its settings on that one series, and hardly a shared one's.
# Beside shared ones, its errors count as larger by this share over the number of horizons in those rows.
OWN_MODEL_PENALTY = 0.5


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
    folds = zip(_folds(len(truths[0])), by_fold, strict=True)
    stretches = (_mixed(joined, list(parts.values()), VALIDATION, fold, others) for fold, others in folds)
    predictions = {VALIDATION: PackedPrediction.joined(chain.from_iterable(stretches))}
    if all(part.predictions[VALIDATION].distances is None for part in kept):
        predictions[VALIDATION] = replace(predictions[VALIDATION], distances=None)
    for key, first in kept[0].predictions.items():
        if key not in (VALIDATION, TEST):
            everywhere = np.arange(len(first.point))
            predictions[key] = PackedPrediction.joined(_mixed(joined, kept, key, everywhere, joined.weights_))
    if TEST in kept[0].predictions:
        predictions[TEST] = PackedPrediction.joined(_through_the_refits(joined, kept, setup))
    explanations = next((part.explanations for part in kept if part.explanations), [])
    seconds = sum(part.seconds for part in parts.values())
    return Backtest(joined, predictions, seconds, [], explanations)


def fleet_evidence(blend: Blend, fleet: Iterable[tuple[Mapping[str, Backtest], Setup]]) -> Floats | None:
    """The series' mean evidence on the weights: from all of validation, and then without each of its folds."""
    by_series = []
    for parts, setup in fleet:
        forecasts, truths = _forecasts_and_truths(parts, setup, in_a_fleet=True)
        if (found := [blend.evidence(forecasts, truth) for truth in truths])[0] is None:
            return None
        by_series.append(found)
    folds = zip(*by_series, strict=True)
    return np.array([blend.mean_evidence(np.array(fold)) for fold in folds]) if by_series else None


def _mixed(
    blend: Blend, parts: list[Backtest], key: str, places: Integers, weights: Floats
) -> Iterator[PackedPrediction]:
    """What `blend.distribution` would give with those weights."""
    size = max(1, VALUES_A_BLOCK // weights[0].size)
    first = next(number for number, part in enumerate(parts) if part.forecaster is next(iter(blend.parts_.values())))
    for start in range(0, len(places), size):
        block = [part.predictions[key].select(places[start : start + size]) for part in parts]
        mixed, limits = blend.mix([part.unpacked() for part in block], weights), block[first].limits
        yield PackedPrediction.of(mixed.within(*limits), limits)


def _through_the_refits(blend: Blend, parts: list[Backtest], setup: Setup) -> Iterator[PackedPrediction]:
    """Mix the test forecasts. At each refit the blend observes the outcomes that have arrived."""
    origins, stages = setup.origins(TEST), setup.stages
    for stage, following in zip_longest(stages, stages[1:]):
        yield from _mixed(blend, parts, TEST, np.searchsorted(origins, stage.origins), blend.weights_)
        if following and following.learned_rows > stage.learned_rows and not setup.problem.long_range:
            made = slice(*np.searchsorted(origins, [stage.learned_rows - 1, following.learned_rows - 1]))
            outcomes = blend.windows(stage.screening.believed(following.learned_rows), []).outcomes()
            forecasts = np.stack([part.forecasts[TEST][made] for part in parts])
            blend.observe(forecasts, origins[made], outcomes, stage.learned_rows, setup.origins_a_day)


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
            forecast += OWN_MODEL_PENALTY / horizons * np.nan_to_num(forecast - truth)
    return forecasts, truths


def _folds(origins: int) -> list[np.ndarray]:
    return np.array_split(np.arange(origins), FOLDS)
