"""Uncalibrated forecasts from many origins. The backtest and the saved model both get theirs here."""

from collections.abc import Iterator

from energynexus.arrays import Integers
from energynexus.contracts.forecaster import ORIGINS_A_BATCH, Forecaster
from energynexus.data.calendar import Seasons
from energynexus.data.condition import Condition, Staleness
from energynexus.data.screening import Screening
from energynexus.data.windows import Windows
from energynexus.evaluation.packed import PackedPrediction


def forecast_windows(model: Forecaster, windows: Windows) -> PackedPrediction:
    return PackedPrediction.joined(
        PackedPrediction.of(model.distribution(batch), model.limits(batch))
        for batch in windows.batches(ORIGINS_A_BATCH)
    )


def forecast_validation(model: Forecaster, windows: Windows) -> PackedPrediction:
    """Forecast the validation origins, and let the model learn from how that went."""
    prediction = forecast_windows(model, windows)
    return forecast_windows(model, windows) if model.learn_from_validation(windows, prediction.point) else prediction


def forecast_screened(model: Forecaster, screening: Screening, origins: Integers) -> PackedPrediction:
    """Forecast each origin from its history with the meter faults repaired that were known by then."""

    def runs() -> Iterator[PackedPrediction]:
        made: dict[int, Windows] = {}
        for history, own in screening.histories(origins):
            if id(history) not in made:
                made[id(history)] = model.windows(history, [])
            yield forecast_windows(model, made[id(history)].at(own))

    return PackedPrediction.joined(runs())


def columns_read(model: Forecaster) -> list[str]:
    problem = model.problem_
    history = [] if problem.inputs_only else [*problem.targets, *problem.past * model.uses_past]
    return [*history, *problem.future * model.uses_future]


def rows_read(model: Forecaster, seasons: Seasons) -> int:
    return max(model.history_needed(seasons), seasons.shortest)


def staleness_for(model: Forecaster, condition: Condition) -> Staleness:
    return condition.staleness(columns_read(model), rows_read(model, condition.screening.seasons))
