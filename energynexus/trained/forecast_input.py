"""Fresh data made ready for a forecast: aligned, cut at the origin, checked, and reaching as far as is forecast."""

from dataclasses import dataclass, replace
from datetime import date
from math import ceil

import numpy as np
import pandas as pd

from energynexus.arrays import Integers
from energynexus.data.calendar import extend_index
from energynexus.data.condition import Staleness
from energynexus.data.horizon import last_wanted_step, wanted_steps
from energynexus.data.moments import Moment, parse_moment
from energynexus.data.screening import Screening
from energynexus.data.series import SeriesData, rows_with_any, values_of
from energynexus.errors import InputError
from energynexus.trained.checks import Inspection
from energynexus.trained.series_model import SeriesModel


@dataclass
class ForecastInput:
    """A screened series whose history ends at the row `origin`.

    Each row to forecast is one of the `steps`, from 0, of an origin that lies one of the `offsets` after that row.
    These are zero but with `inputs_only`, which forecasts one horizon after another. `staleness` has a row an offset
    up to the last.
    """

    screening: Screening
    origin: int
    offsets: Integers
    steps: Integers
    staleness: Staleness
    findings: list[str]

    @property
    def series(self) -> SeriesData:
        """As the model reads it at the origin."""
        return self.screening.history_at(self.origin)


def prepare_input(model: SeriesModel, series: SeriesData, at: Moment = None) -> ForecastInput:
    """The origin is the last target or, `at` a moment, the last row that has ended less the delay."""
    problem, series, findings = model.forecaster.problem_, model.aligned(series), list[str]()
    if at is None:
        origin = series.rows_to_last_target(problem) - 1
    else:
        series, origin = _as_known_at(model, series, at)
    series, origin = (_reach_of_inputs if problem.inputs_only else _one_horizon)(model, series, origin, findings)
    offsets, steps = _rows_to_forecast(model, series, origin)
    inspection = Inspection(model.screen(series, origin + 1), model.forecaster, origin, offsets, steps).run()
    findings += inspection.findings
    return ForecastInput(inspection.screening, origin, offsets, steps, inspection.staleness, findings)


def _as_known_at(model: SeriesModel, series: SeriesData, at: str | date) -> tuple[SeriesData, int]:
    problem, index = model.forecaster.problem_, series.table.index
    moment = parse_moment(at, "--at", index.tz)
    beyond = max(0, ceil((moment - index[-1]).total_seconds() / model.step_seconds))
    latest = max(model.seasons.week, model.seasons.shortest // 4)
    # A moment far beyond the data is refused below, and needs no index that reaches it.
    index = extend_index(index, min(beyond, problem.delay + 2 * latest) + 2) if len(index) > 1 else index
    ended = int(index.searchsorted(moment, side="right")) - 2
    origin, table = ended - problem.delay, series.table.reindex(index[: max(len(series), ended + 1)])
    arriving = values_of(table, late := [*problem.targets, *problem.past])
    arriving[max(0, origin + 1) :] = np.nan
    issues = series.issues and series.issues.known_at(moment, index[ended] if ended >= 0 else moment)
    series = series.with_table(table).with_values(late, arriving).with_issues(issues)
    if problem.inputs_only:
        return series, max(origin, -1)
    if not (arrived := series.rows_to_last_target(problem)):
        raise InputError(f"No value of {', '.join(problem.targets)} had arrived by --at {moment.isoformat()}.")
    if origin + 1 - arrived > latest:
        raise InputError(
            f"The last reading is that of {index[arrived - 1].isoformat()}, which is too old for a forecast --at "
            f"{moment.isoformat()}. Add the newer readings."
        )
    return series, origin


def _one_horizon(model: SeriesModel, series: SeriesData, origin: int, findings: list[str]) -> tuple[SeriesData, int]:
    problem, index = model.forecaster.problem_, series.table.index
    if origin < 0:
        raise InputError(f"The data has no values of {', '.join(problem.targets)} to forecast from.")
    first = int(rows_with_any(series.table, problem.targets).argmax())
    rows, wanted = origin + 1 - first, model.forecaster.history_needed(model.seasons)
    if rows < (least := max(3, min(wanted, max(model.seasons.week, model.seasons.year)))):
        raise InputError(
            f"Too few rows: {model.name} needs at least {least:,} rows of history and reads up to {wanted:,}, "
            f"but the data has {rows:,}. Give a longer history."
        )
    if rows < min(wanted, model.rows_in_training - model.seasons.day):
        findings.append(
            f"{model.name} reads {wanted:,} rows of history, but {', '.join(problem.targets)} has {rows:,}, from "
            f"{index[first].isoformat()}. Its first rows stand in for the earlier ones."
        )
    start = first if rows < wanted else 0
    table = series.table.iloc[start : origin + 1 + problem.horizon]
    if (lacking := origin + 1 + problem.horizon - len(index)) > 0:
        table = table.reindex(extend_index(table.index, lacking))
    series = series.with_table(table)
    if series.issues or problem.known_steps < problem.horizon:
        # The rows ahead hold what was known at this origin, and nothing later.
        known = series.values(problem.future)
        known[-problem.horizon :] = series.inputs_ahead(problem, np.array([origin - start]))[0]
        series = series.with_values(problem.future, known)
    if series.issues:
        findings += _newer_issues(series, origin - start + problem.delay, origin - start + problem.known_steps)
    return series, origin - start


def _newer_issues(series: SeriesData, origin: int, last_read: int) -> list[str]:
    assert series.issues
    issues, index = series.issues, series.table.index
    read = index[origin + 1 : last_read + 1]
    for_the_horizon = issues.values.index.isin(read) & issues.values.notna().any(axis=1).to_numpy()
    if not len(unused := issues.issued[for_the_horizon & (issues.issued > index[origin])]):
        return []
    return [
        f"The issue of {', '.join(issues.columns)} from {unused.max().isoformat()} is newer than the origin, "
        f"{index[origin].isoformat()}, and is not used. Pass --at with the time of forecasting, or train with a "
        "longer --delay."
    ]


def _reach_of_inputs(
    model: SeriesModel, series: SeriesData, origin: int, findings: list[str]
) -> tuple[SeriesData, int]:
    """Every row after the origin that has its inputs, each from its latest issue."""
    table, future = series.table, list(model.forecaster.problem_.future)
    if series.issues:
        table = table.copy()
        table[series.issues.columns] = series.issues.latest(table.index)
    complete = table[future].notna().all(axis=1).to_numpy()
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
        step, unit = series.table.index.freq or pd.Timedelta(seconds=model.step_seconds), table.index.unit
        before = pd.date_range(end=table.index[0], periods=2, freq=step, unit=unit)[0]
        table, origin = table.reindex(pd.date_range(before, table.index[-1], freq=step, unit=unit), method="bfill"), 0
    return replace(series, table=table, issues=None), origin


def _rows_to_forecast(model: SeriesModel, series: SeriesData, origin: int) -> tuple[Integers, Integers]:
    problem, index, origins = model.forecaster.problem_, series.table.index, np.array([origin])
    if last_wanted_step(problem, index, origins)[0] > problem.horizon:
        raise InputError(
            f"The model forecasts tomorrow from {' or '.join(problem.origin_times)} on, and cannot reach its end from "
            f"{index[origin + problem.delay].isoformat()}. Pass a later --at, or train with an earlier --origin-time."
        )
    ahead = np.flatnonzero(wanted_steps(problem, index, origins)[0])
    if problem.inputs_only:
        complete = np.flatnonzero(series.table[list(problem.future)].iloc[origin + 1 :].notna().all(axis=1))
        if not len(ahead := np.intersect1d(ahead, complete) if problem.tomorrow else complete):
            raise InputError(f"No row of tomorrow has all of {', '.join(problem.future)}. Add rows with their values.")
    return ahead - ahead % problem.horizon, ahead % problem.horizon
