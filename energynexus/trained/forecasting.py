"""One series' forecast, with its intervals brought up to date."""

import numpy as np
import pandas as pd

from energynexus.arrays import Floats, Integers
from energynexus.errors import InputError
from energynexus.evaluation.calibration.bands import Bands, Fan
from energynexus.evaluation.calibration.intervals import Intervals
from energynexus.trained.outlook import Outlook, forecast_rows
from energynexus.trained.series_model import SeriesModel

# The intervals must see this many days of recent errors, once the model is more than half as many days old.
DAYS_FOR_INTERVALS = 28
# Intervals that are calibrated on the spot need at least so many days of errors, and read at most so many.
DAYS_TO_CALIBRATE = (5, 90)
MOST_WIDENING = 20.0


def forecast_series(model: SeriesModel, outlook: Outlook, bands: Bands) -> pd.DataFrame:
    """Forecast the steps after the last observed target, with intervals brought up to date on the way there."""
    problem, table = model.forecaster.problem_, outlook.series.table
    fan, (places, steps) = _fan(model, outlook, bands), forecast_rows(model, outlook)
    columns = {"forecast": fan.forecast} | bands.columns(fan)
    rows = np.tile(outlook.origin + places + steps + 1, len(problem.targets))
    keys = {
        "timestamp": table.index[rows],
        "target": np.repeat(problem.targets, len(steps)),
        "step": rows - outlook.origin - problem.delay,
    }
    return pd.DataFrame(keys | {name: values[places, steps].T.ravel() for name, values in columns.items()})


def _fan(model: SeriesModel, outlook: Outlook, bands: Bands) -> Fan:
    """The calibrated forecasts from the outlook's origin on."""
    series, origin, index = outlook.series, outlook.origin, outlook.series.table.index
    problem, intervals = model.forecaster.problem_, model.intervals
    daily = model.origin_time is not None
    origins: Integers
    last = origin + int(forecast_rows(model, outlook)[0][-1])
    if intervals is None or (daily and (last > origin or not model.at_origin_time(index, np.array([origin]))[0])):
        intervals, origins, daily = _calibrated_on(model, outlook), np.arange(origin, last + 1), False
    elif problem.inputs_only:
        origins = np.arange(origin, last + 1)
    else:
        origins = model.news(index, origin)
        _check_errors_seen(model, outlook, origins)
    fan = intervals.fan(model.track(series, origins, daily), bands.levels).origins(origins >= origin)
    return fan.widened(_widening(model, intervals, outlook.doubt))


def _calibrated_on(model: SeriesModel, outlook: Outlook) -> Intervals:
    index, season, problem = outlook.series.table.index, model.seasons.shortest, model.forecaster.problem_
    fewest, most = (days * season for days in DAYS_TO_CALIBRATE)
    why = (
        "The model has not seen this series"
        if model.intervals is None
        else (
            f"The intervals were calibrated for one origin a day at {str(model.origin_time)[:5]}, and this one is "
            f"{index[outlook.origin + problem.delay].isoformat()}"
        )
    )
    history = 1 if problem.inputs_only else model.forecaster.history_needed(model.seasons)
    # Half of a short history goes to errors, though their forecasts then read less than they could.
    wanted = min(history - 1, outlook.origin // 2, outlook.origin - fewest)
    first = max(outlook.origin - most, wanted, model.seasons.week - 1)
    if outlook.origin - first < fewest:
        raise InputError(
            f"{why}, so its intervals need {model.seasons.week + fewest:,} rows of history or more. Give four weeks."
        )
    outlook.findings.append(
        f"{why}. Its intervals are calibrated on its history from {index[first].isoformat()} to "
        f"{index[outlook.origin].isoformat()}."
    )
    try:
        return Intervals.calibrate(model.track(outlook.series, np.arange(first, outlook.origin), daily=False))
    except ValueError as error:
        raise InputError(f"{why}, and its history is too flat or empty to calibrate intervals on.") from error


def _check_errors_seen(model: SeriesModel, outlook: Outlook, origins: Integers) -> None:
    index, fitted = outlook.series.table.index, pd.Timestamp(model.last_fitted)
    unseen = (index[origins[0]].tz_localize(None) - fitted.tz_localize(None)).total_seconds() / model.step_seconds
    wanted = DAYS_FOR_INTERVALS * model.seasons.day
    if unseen > wanted / 2 and outlook.origin - origins[0] < wanted:
        needed = wanted + model.forecaster.history_needed(model.seasons)
        outlook.findings.append(
            f"Too little history for the intervals of {', '.join(model.forecaster.problem_.targets)}: they have "
            f"seen no errors from {fitted.isoformat()} to {index[origins[0]].isoformat()}. They keep the widths of "
            f"training, and may not hold. Give at least {needed:,} rows."
        )


def _widening(model: SeriesModel, intervals: Intervals, doubt: Integers) -> Floats:
    """(horizon, targets): from a stale history, every step is as hard as the hardest, and more so with its age."""
    usual = np.maximum(intervals.scale.memory.sizes[0].mean(axis=0), 1e-12)
    factor = usual.max(axis=0) / usual * (2 + doubt / model.seasons.shortest) ** (1 / 3)
    return np.where(doubt > 0, np.minimum(factor, MOST_WIDENING), 1.0)
