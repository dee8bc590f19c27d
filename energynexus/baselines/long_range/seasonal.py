"""A series' distribution at any lead: its weather regression under each scenario from earlier years."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from energynexus.arrays import Floats
from energynexus.baselines.long_range.regression import RowRegression
from energynexus.contracts.prediction import KNOTS
from energynexus.data.calendar import DAY, Calendar
from energynexus.data.climate import DAYS, Climate, EarlierYears, time_of_year
from energynexus.data.windows import Examples, Windows
from energynexus.errors import InputError

# Older weather is of another climate, and older residuals of another system.
WEATHER_YEARS, RESIDUAL_YEARS = 15, 4
# The mean residual of so many days before the origin is the level, which shifts the forecast.
LEVEL_DAYS = 28
# Each of these quantiles of the weather's effect is added to each of these of the residuals.
EFFECT_GRID, RESIDUAL_GRID = ((np.arange(count) + 0.5) / count for count in (50, 15))


@dataclass(frozen=True)
class SeasonalScenarios:
    """`quantiles` (days of the year, rows of a day, targets, `KNOTS`) are of the weather's effect plus a residual.

    Both come from the same season of earlier years, and are taken as independent. `persistence` (targets,) is
    the share of a level that is left `LEVEL_DAYS` later.
    """

    regression: RowRegression
    quantiles: Floats
    persistence: Floats
    climate: Climate

    @classmethod
    def learn(cls, examples: Examples, earlier: pd.DataFrame | None) -> "SeasonalScenarios":
        """`earlier` has the future inputs from before the examples."""
        calendar, day, rows = examples.calendar, examples.seasons.day, np.arange(len(examples.series))
        targets, inputs = examples.outcomes(), _inputs(examples)
        regression = RowRegression.learn(targets, inputs, calendar)
        weather = _last_years(inputs if earlier is None else pd.concat([earlier, inputs]), WEATHER_YEARS)
        effects = regression.weather_part(
            weather.to_numpy(), Calendar(weather.index, None, examples.seasons), np.arange(len(weather))
        )
        residuals = pd.DataFrame(regression.residuals(targets, inputs.to_numpy(), calendar, rows), inputs.index)
        by_season = (pd.DataFrame(effects, weather.index), _last_years(residuals.dropna(how="all"), RESIDUAL_YEARS))
        quantiles = _quantiles_of_sum(*(EarlierYears(table, day) for table in by_season))
        persistence = _persistence(_levels(residuals.to_numpy(), span := _level_rows(examples)), span)
        return cls(regression, quantiles.astype(np.float32), persistence, Climate.of(EarlierYears(weather, day)))

    def predict(self, windows: Windows) -> Floats:
        """(origins, horizon, targets, `KNOTS`). No input after an origin is read."""
        rows, places = np.unique(windows.rows_ahead, return_inverse=True)
        days, times = time_of_year(windows.calendar.index[rows], windows.seasons.day)
        by_row = self.regression.calendar_part(windows.calendar, rows)[..., None] + self.quantiles[days, times]
        if len(lacking := rows[np.isnan(self.climate.normals[days, times]).any(axis=1)]):
            stamp = windows.calendar.index[lacking[0]]
            raise InputError(f"No earlier year has the future inputs around {stamp:%d %B}. Add them, and train again.")
        span = _level_rows(windows)
        levels = windows.once(self, lambda: _levels(self._residuals(windows), span))[windows.origins, None]
        # A level is centred half a span before its origin.
        levels = levels * self.persistence ** (0.5 + np.arange(windows.problem.horizon)[:, None] / span)
        return self.regression.unscaled(by_row[places.reshape(len(windows), -1)] + levels[..., None])

    def _residuals(self, windows: Windows) -> Floats:
        rows = np.arange(len(windows.series))
        return self.regression.residuals(windows.outcomes(), _inputs(windows).to_numpy(), windows.calendar, rows)


def _level_rows(windows: Windows) -> int:
    return max(1, LEVEL_DAYS * windows.seasons.week // 7)


def _levels(residuals: Floats, span: int) -> Floats:
    """(rows, targets), each from that row and earlier ones. A gap counts as no departure."""
    return pd.DataFrame(residuals).fillna(0).rolling(span, min_periods=1).sum().to_numpy() / span


def _persistence(levels: Floats, span: int) -> Floats:
    before, after = levels[:-span], levels[span:]
    return np.clip((before * after).sum(axis=0) / ((before**2).sum(axis=0) + 1e-300), 0, 1)


def _inputs(windows: Windows) -> pd.DataFrame:
    return windows.series.table[list(windows.problem.future)]


def _last_years(table: pd.DataFrame, years: int) -> pd.DataFrame:
    return table[table.index > table.index[-1] - years * DAYS * DAY]


def _quantiles_of_sum(effects: EarlierYears, residuals: EarlierYears) -> Floats:
    """A season without residuals, as where the targets are younger than a year, takes those of all seasons."""
    any_season, found = np.nan_to_num(_quantiles(residuals.pooled(), RESIDUAL_GRID)), []
    for day in range(DAYS):
        residual = _quantiles(residuals.scenarios(day), RESIDUAL_GRID)
        sums = _quantiles(effects.adjusted_scenarios(day), EFFECT_GRID)[:, None] + np.where(
            np.isnan(residual), any_season, residual
        )
        found.append(_quantiles(np.concatenate(sums), KNOTS))
    return np.moveaxis(np.array(found), 1, -1)


def _quantiles(samples: Floats, probabilities: Floats) -> Floats:
    """`np.nanquantile` over the first axis by Hazen's rule, which NumPy would compute a column at a time."""
    ordered, last = np.sort(samples, axis=0), np.maximum(np.isfinite(samples).sum(axis=0) - 1, 0)
    ranks = np.clip(np.multiply.outer(probabilities, last + 1) - 0.5, 0, last)
    below, above = (np.take_along_axis(ordered, side(ranks).astype(int), axis=0) for side in (np.floor, np.ceil))
    return below + ranks % 1 * (above - below)
