"""Fresh data made ready for a forecast: aligned, checked, and reaching as far as can be forecast."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from energynexus.arrays import Integers
from energynexus.data.calendar import extend_index
from energynexus.data.series import SeriesData
from energynexus.errors import InputError
from energynexus.trained.checks import Inspection
from energynexus.trained.habits import TrainingStatistics
from energynexus.trained.series_model import SeriesModel


@dataclass
class Outlook:
    """A series ready to be forecast: mended, and reaching as far as it can be forecast from the row `origin`."""

    series: SeriesData
    origin: int
    doubt: Integers
    findings: list[str] = field(default_factory=list)


def inspect_series(model: SeriesModel, series: SeriesData) -> Outlook:
    problem, series, findings = model.forecaster.problem_, model.aligned(series), list[str]()
    observed = np.flatnonzero(series.table[list(problem.targets)].notna().any(axis=1))
    series, origin = (_reach_of_inputs if problem.inputs_only else _one_horizon)(model, series, observed, findings)
    habits = model.habits or _habits_from(model, series.table.iloc[: origin + 1])
    checked = Inspection(series.table, origin, model.forecaster, habits).run()
    return Outlook(series.with_table(checked.table), origin, checked.doubt, findings + checked.findings)


def forecast_rows(model: SeriesModel, outlook: Outlook) -> tuple[Integers, Integers]:
    """For each row to forecast: how far after the outlook's origin its own is, and its step from there, from 0."""
    problem = model.forecaster.problem_
    ahead = np.arange(problem.delay, len(outlook.series) - outlook.origin - 1)
    if problem.inputs_only:
        ahead = ahead[outlook.series.table[list(problem.future)].notna().all(axis=1).to_numpy()[outlook.origin + 1 :]]
    return ahead - ahead % problem.horizon, ahead % problem.horizon


def _one_horizon(
    model: SeriesModel, series: SeriesData, observed: Integers, findings: list[str]
) -> tuple[SeriesData, int]:
    problem = model.forecaster.problem_
    if not len(observed):
        raise InputError(f"The data has no values of {', '.join(problem.targets)} to forecast from.")
    origin, wanted = int(observed[-1]), model.forecaster.history_needed(model.seasons)
    rows, index = origin + 1 - int(observed[0]), series.table.index
    if rows < (least := max(3, min(wanted, model.seasons.week))):
        raise InputError(
            f"Too few rows: {model.name} needs at least {least:,} rows of history and reads up to {wanted:,}, "
            f"but the data has {rows:,}. Give a longer history."
        )
    if rows < min(wanted, model.rows_in_training):
        findings.append(
            f"{model.name} reads {wanted:,} rows of history, but {', '.join(problem.targets)} has {rows:,}, from "
            f"{index[observed[0]].isoformat()}. Its first rows stand in for the earlier ones."
        )
    start = int(observed[0]) if rows < wanted else 0
    table = series.table.reindex(extend_index(index[start : origin + 1], problem.horizon))
    if series.issues:  # The rows ahead hold what was known at this origin, and nothing later.
        ahead = np.arange(len(table) - problem.horizon, len(table))
        table.loc[table.index[ahead], series.issues.columns] = series.issues.as_of(
            table.index, ahead[:1] - 1 + problem.delay, ahead
        )
    return series.with_table(table), origin - start


def _reach_of_inputs(
    model: SeriesModel, series: SeriesData, observed: Integers, findings: list[str]
) -> tuple[SeriesData, int]:
    """Every row after the last target that has its inputs, each from its latest issue."""
    table, future = series.table, list(model.forecaster.problem_.future)
    if series.issues:
        table = table.copy()
        table[series.issues.columns] = series.issues.latest(table.index)
    origin, complete = int(observed[-1]) if len(observed) else -1, table[future].notna().all(axis=1).to_numpy()
    if not complete[origin + 1 :].any():
        raise InputError(
            f"No row after the last target has all of {', '.join(future)}. Add rows with their values to forecast."
        )
    table = table.iloc[: int(np.flatnonzero(complete)[-1]) + 1]
    if len(gaps := table.index[origin + 1 :][~complete[origin + 1 : len(table)]]):
        lacking = ", ".join(table[future].columns[table[future].iloc[origin + 1 :].isna().any()])
        findings.append(
            f"{lacking} is missing at {len(gaps):,} stamps from {gaps[0].isoformat()} to {gaps[-1].isoformat()}. "
            "They are not forecast."
        )
    if origin < 0:  # An origin is a row, so the first forecast needs one before it.
        before = pd.date_range(
            end=table.index[0],
            periods=2,
            freq=series.table.index.freq or pd.Timedelta(seconds=model.step_seconds),
            unit=table.index.unit,
        )
        table, origin = (
            table.reindex(
                pd.date_range(before[0], table.index[-1], freq=before.freq, unit=before.unit), method="bfill"
            ),
            0,
        )
    return replace(series, table=table, issues=None), origin


def _habits_from(model: SeriesModel, history: pd.DataFrame) -> TrainingStatistics:
    """A new series has no habits from training, and format 1 kept only the usual range."""
    habits = TrainingStatistics.learn(history[model.forecaster.problem_.columns].to_numpy(dtype=float), model.seasons)
    if model.intervals is None:
        return habits
    cleaner = model.forecaster.windows(history, []).cleaner
    return replace(habits, low=cleaner.low, high=cleaner.high, lowest_day=cleaner.low, highest_day=cleaner.high)
