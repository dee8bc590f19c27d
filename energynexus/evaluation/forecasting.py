"""Uncalibrated forecasts from many origins. The backtest and the saved model both get theirs here."""

from collections.abc import Iterator

import numpy as np

from energynexus.arrays import Floats, Integers
from energynexus.contracts.blend import Blend, weighted_leaves
from energynexus.contracts.forecaster import ORIGINS_A_BATCH, Forecaster
from energynexus.data.calendar import Seasons
from energynexus.data.condition import Condition, Staleness
from energynexus.data.screening import Screening
from energynexus.data.windows import Windows
from energynexus.evaluation.packed import PackedPrediction
from energynexus.evaluation.recent_errors import FEWEST_DAYS, Correction, RecentDays


def forecast_windows(model: Forecaster, windows: Windows) -> PackedPrediction:
    return PackedPrediction.joined(
        PackedPrediction.of(model.distribution(batch), model.limits(batch))
        for batch in windows.batches(ORIGINS_A_BATCH)
    )


def forecast_validation(model: Forecaster, windows: Windows) -> PackedPrediction:
    """Forecast the validation origins, and let the model learn from how that went."""
    prediction = forecast_windows(model, windows)
    return forecast_windows(model, windows) if model.learn_from_validation(windows, prediction.point) else prediction


def forecast_screened(
    model: Forecaster, screening: Screening, origins: Integers, learned_rows: int | None = None
) -> PackedPrediction:
    """Forecast each origin from its repaired history, corrected by the errors that were known by then.

    Each part of a blend is corrected on its own, as in the backtest. With `inputs_only`, the gain is the one kept at
    the last fit, unless `learned_rows` is given and the series has some days of later readings.
    """
    if isinstance(model, Blend):
        parts = [forecast_screened(part, screening, origins, learned_rows) for part in model.parts_.values()]
        mixed, limits = model.mix([part.unpacked() for part in parts], model.weights_), parts[0].limits
        return PackedPrediction.of(mixed.within(*limits), limits)
    if model.problem_.inputs_only:
        prediction = _from_histories(model, screening, origins)
        correction = Correction.of_gain(_latest_gain(model, screening, learned_rows), len(origins))
    else:
        prediction, correction = _judged(model, screening, origins)
    return correction.apply(prediction, lambda: model.windows(screening.series, origins))


def corrections_at(
    model: Forecaster, screening: Screening, origin: int, learned_rows: int
) -> Iterator[tuple[Correction, Floats]]:
    """How each part of a model is corrected at one origin, and its mean weight (targets,)."""
    for part, weights in weighted_leaves(model):
        if model.problem_.inputs_only:
            yield Correction.of_gain(_latest_gain(part, screening, learned_rows), 1), weights.mean(axis=0)
        elif part.usual_errors(screening.series) is not None:
            yield _judged(part, screening, np.array([origin]))[1], weights.mean(axis=0)


def keep_gains(model: Forecaster, screening: Screening, learned_rows: int) -> None:
    """After a fit with `inputs_only`, whose forecasts may get no readings: keep the gain on the last learned days."""
    for part, _ in weighted_leaves(model) if model.problem_.inputs_only else ():
        gain = _judged(part, screening, np.array([learned_rows - 1]))[1].gain[0]
        part.gains_ = (part.gains_ or {}) | {part.key_of(screening.series): gain}


def _latest_gain(model: Forecaster, screening: Screening, learned_rows: int | None) -> Floats:
    series, problem = screening.series, screening.problem
    if learned_rows is not None:
        readings = series.table[list(problem.targets)].iloc[learned_rows:].count().max()
        if readings >= FEWEST_DAYS * screening.seasons.day:
            return _judged(model, screening, np.array([series.rows_to_last_target(problem) - 1]))[1].gain[0]
    return (model.gains_ or {}).get(model.key_of(series), np.ones(len(problem.targets)))


def _judged(model: Forecaster, screening: Screening, origins: Integers) -> tuple[PackedPrediction, Correction]:
    recent = RecentDays(model, screening, origins)
    if not len(recent.earlier):
        none = Correction.of_gain(np.ones(len(screening.problem.targets)), len(origins))
        return _from_histories(model, screening, origins), none
    every = np.union1d(origins, recent.earlier)
    prediction = _from_histories(model, screening, every)
    correction = recent.correction(prediction.point[np.searchsorted(every, recent.earlier)])
    return prediction.select(np.searchsorted(every, origins)), correction


def _from_histories(model: Forecaster, screening: Screening, origins: Integers) -> PackedPrediction:
    def runs() -> Iterator[PackedPrediction]:
        made: dict[int, Windows] = {}
        for history, own in screening.histories(origins):
            if id(history) not in made:
                made[id(history)] = model.windows(history, [])
            prediction, scale = forecast_windows(model, made[id(history)].at(own)), screening.scale_at(own)[:, None]
            if (scale != 1).any():
                prediction = PackedPrediction.of(prediction.unpacked().times(scale), prediction.limits)
            yield prediction

    return PackedPrediction.joined(runs())


def columns_read(model: Forecaster) -> list[str]:
    problem = model.problem_
    history = [] if problem.inputs_only else [*problem.targets, *problem.past * model.uses_past]
    return [*history, *problem.future * model.uses_future]


def rows_read(model: Forecaster, seasons: Seasons) -> int:
    return max(model.history_needed(seasons), seasons.shortest)


def staleness_for(model: Forecaster, condition: Condition) -> Staleness:
    return condition.staleness(columns_read(model), rows_read(model, condition.screening.seasons))
