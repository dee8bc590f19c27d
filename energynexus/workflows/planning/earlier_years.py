"""Whether the data has enough earlier years to stand in for future inputs beyond `--known-for`."""

import numpy as np
import pandas as pd

from energynexus.data.calendar import Seasons, extend_index
from energynexus.data.climate import EarlierYears, time_of_year
from energynexus.errors import InputError
from energynexus.evaluation.backtest.setup import Setup

# With fewer years, the scenarios of a season can all share one mild or harsh spell.
ENOUGH_YEARS = 3


def check_earlier_years(setup: Setup) -> list[str]:
    """Refuse data that lacks a season before validation, and give a note if it has few years of one."""
    series, problem, start = setup.series, setup.problem, setup.split.validation_start
    if problem.known_steps == problem.horizon:
        return []
    seasons, index = Seasons.of(series.table.index), series.table.index
    inputs = pd.concat([series.earlier, series.table[:start]])[list(problem.weather)]
    complete = pd.DataFrame(np.where(inputs.notna().all(axis=1), 0.0, np.nan), inputs.index)
    a_year = extend_index(index, 53 * seasons.week)[len(index) :]
    years = EarlierYears(complete, seasons.day).years()[time_of_year(a_year, seasons.day)][:, 0]
    before = f"before validation begins at {index[start].isoformat()}"
    fix = "Add earlier years of the future inputs: their rows need no target."
    if not years.min():
        raise InputError(
            f"--known-for needs at least a whole year of the future inputs {before}. They begin at "
            f"{inputs.index[0].isoformat()}, and no year has all of them around {a_year[years.argmin()]:%d %B}. {fix}"
        )
    if years.min() >= ENOUGH_YEARS:
        return []
    return [
        f"Beyond --known-for, some seasons have only {years.min()} earlier year{'s' * int(years.min() > 1)} {before}. "
        f"The bands may miss how much the weather varies. {fix}"
    ]
