"""One series' forecast, with its intervals brought up to date."""

import numpy as np
import pandas as pd

from energynexus.arrays import Integers
from energynexus.errors import InputError
from energynexus.evaluation.calibration.bands import Bands, Fan
from energynexus.evaluation.calibration.online import Calibration, Forecasts
from energynexus.trained.forecast_input import ForecastInput
from energynexus.trained.series_model import SeriesModel

# The intervals must see this many days of recent errors, once the model is more than half as many days old.
DAYS_FOR_INTERVALS = 28
# Intervals that are calibrated on the spot need at least so many days of errors, and read at most so many.
DAYS_TO_CALIBRATE = (5, 90)


def forecast_series(model: SeriesModel, given: ForecastInput, bands: Bands) -> pd.DataFrame:
    """A row a target and stamp, with the forecast and its bounds."""
    problem, fan = model.forecaster.problem_, calibrated_fan(model, given, bands)
    rows = np.tile(given.origin + given.offsets + given.steps + 1, len(problem.targets))
    keys = {
        "timestamp": given.screening.series.table.index[rows],
        "target": np.repeat(problem.targets, len(given.steps)),
        "step": rows - given.origin - problem.delay,
    }
    columns = {"forecast": fan.forecast} | bands.columns(fan)
    return pd.DataFrame(keys | {name: values[given.offsets, given.steps].T.ravel() for name, values in columns.items()})


def calibrated_fan(model: SeriesModel, given: ForecastInput, bands: Bands) -> Fan:
    """The forecasts from the origin and each later offset. The intervals first adapt to the errors since the fit."""
    index, calibration = given.screening.series.table.index, model.calibration
    forecasts: Forecasts | None
    origins = given.origin + np.arange(given.offsets[-1] + 1)
    if calibration is None or not model.at_origin_time(index, origins).all():
        calibration, forecasts = _calibrated_on_history(model, given), model.forecasts(given.screening, origins)
    elif not model.forecaster.problem_.follows_errors:
        forecasts = model.forecasts(given.screening, origins)
    else:
        origins = model.origins_since_fit(index, given.origin)
        _check_errors_seen(model, given, origins)
        forecasts = model.since_fit(given.screening, origins)
    assert forecasts
    return calibration.fan(forecasts, given.staleness, bands.levels)


def _calibrated_on_history(model: SeriesModel, given: ForecastInput) -> Calibration:
    index, season, problem = given.screening.series.table.index, model.seasons.shortest, model.forecaster.problem_
    fewest, most = (days * season for days in DAYS_TO_CALIBRATE)
    why = "The model has not seen this series"
    if model.calibration:
        why = f"The intervals were calibrated for one origin a day at {' and '.join(model.calibration.origin_times)}, "
        why += f"and this one is {index[given.origin + problem.delay].isoformat()}"
    history = 1 if problem.inputs_only else model.forecaster.history_needed(model.seasons)
    # Half of a short history goes to errors, though their forecasts then read less than they could.
    wanted = min(history - 1, given.origin // 2, given.origin - fewest)
    first = max(given.origin - most, wanted, model.seasons.week - 1)
    if given.origin - first < fewest:
        raise InputError(
            f"{why}, so its intervals need {model.seasons.week + fewest:,} rows of history or more. Give four weeks."
        )
    given.findings.append(
        f"{why}. Its intervals are calibrated on its history from {index[first].isoformat()} to "
        f"{index[given.origin].isoformat()}."
    )
    try:
        return Calibration.learn(model.forecasts(given.screening, np.arange(first, given.origin)))
    except ValueError as error:
        raise InputError(f"{why}, and its history is too flat or empty to calibrate intervals on.") from error


def _check_errors_seen(model: SeriesModel, given: ForecastInput, origins: Integers) -> None:
    index, fitted = given.screening.series.table.index, pd.Timestamp(model.last_fitted)
    unseen = (index[origins[0]].tz_localize(None) - fitted.tz_localize(None)).total_seconds() / model.step_seconds
    wanted = DAYS_FOR_INTERVALS * model.seasons.day
    if unseen > wanted / 2 and given.origin - origins[0] < wanted:
        needed = wanted + model.forecaster.history_needed(model.seasons)
        given.findings.append(
            f"Too little history for the intervals of {', '.join(model.forecaster.problem_.targets)}: they have "
            f"seen no errors from {fitted.isoformat()} to {index[origins[0]].isoformat()}. They keep the widths of "
            f"training, and may not hold. Give at least {needed:,} rows."
        )
