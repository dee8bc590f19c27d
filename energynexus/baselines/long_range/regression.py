"""A regression of each row on its calendar and its weather, which needs no recent targets and so reaches any lead."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Floats, Integers
from energynexus.baselines.readout.slot_ridge import SlotMoments, SlotWeights
from energynexus.data.calendar import DAY, Calendar
from energynexus.data.climate import DAYS
from energynexus.data.scaling import Scaling
from energynexus.features.holidays import HolidayEffects
from energynexus.features.weather.derived import DerivedInputs
from energynexus.features.weather.splines import hinge_basis

POOLED_PENALTY, SLOT_PENALTY = 3.0, 10.0
# A row's weight halves in so many days. Fewer follow a changing system sooner, with more noise.
HALF_LIFE_DAYS = 730.0
# Buildings warm and cool slowly, so each input also enters as its mean over so many days.
MEAN_DAYS = (1 / 6, 1, 3)
KNOT_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
# Divides the penalty of the calendar's features by its square.
CALENDAR_WEIGHT = 3.0
# A target that never falls below this share of its median is fitted as a logarithm, so that effects multiply.
LOWEST_SHARE_FOR_LOG = 0.1
# A trend needs so many years of targets to be told from the seasons, and is continued for at most so many.
TREND_FROM_YEARS, TREND_FOR_YEARS = 2, 1


@dataclass(frozen=True)
class WeatherTerms:
    """Splines of the inputs and of their trailing means, and the inputs times the time of year."""

    derived: DerivedInputs
    scaling: Scaling
    knots: Floats
    whole_year: bool

    @classmethod
    def learn(cls, inputs: pd.DataFrame, whole_year: bool) -> "WeatherTerms":
        derived = DerivedInputs.learn(list(inputs), inputs.to_numpy())
        values = derived(inputs.to_numpy())
        values = values[np.isfinite(values).all(axis=1)]
        scaling = Scaling.standard(values)
        return cls(derived, scaling, np.quantile(scaling.apply(values), KNOT_QUANTILES, axis=0), whole_year)

    def __call__(self, inputs: Floats, calendar: Calendar, rows: Integers | slice) -> Floats:
        """(`rows`, features) from consecutive inputs. A gap gives NaN."""
        values = pd.DataFrame(self.scaling.apply(self.derived(inputs)))
        spans = sorted({1, *(max(1, round(days * calendar.seasons.week / 7)) for days in MEAN_DAYS)})
        means = [values.rolling(span, min_periods=1).mean().to_numpy()[rows] for span in spans]
        year = self.whole_year * calendar.year_cycles[rows]
        by_season = [means[0] * cycle[:, None] for cycle in year.T]
        return np.column_stack([*(hinge_basis(mean, self.knots) for mean in means), *by_season])


@dataclass(frozen=True)
class RowRegression:
    """z(t) = calendar(t) + weather(t) + residual(t), with `weights` for each target and hour of the day.

    z is the target or, where it is `logged`, its logarithm. The calendar has a linear trend if `trend_end`, the
    last date that was learned, is given.
    """

    terms: WeatherTerms
    logged: Flags
    trend_end: str | None
    weights: list[SlotWeights]
    holidays: HolidayEffects | None = None

    @classmethod
    def learn(cls, targets: Floats, inputs: pd.DataFrame, calendar: Calendar, every: int = 1) -> "RowRegression":
        """The `targets` and `inputs` are the first rows of the calendar, with gaps. `every` thins the rows."""
        rows = np.arange(0, len(targets), every)
        seen = np.flatnonzero(np.isfinite(targets).all(axis=1))
        terms = WeatherTerms.learn(inputs, calendar.covers_the_year(seen))
        years = len(np.unique(calendar.dates[seen].astype("datetime64[M]"))) / 12
        trend_end = str(calendar.dates[rows[-1]]) if terms.whole_year and years >= TREND_FROM_YEARS else None
        lowest, median = np.nanquantile(targets, [0, 0.5], axis=0)
        holidays = HolidayEffects.learn(targets, inputs.to_numpy(), calendar)
        model = cls(terms, lowest > LOWEST_SHARE_FOR_LOG * np.abs(median), trend_end, [], holidays)
        design = np.column_stack([model._days(calendar, rows), model.terms(inputs.to_numpy(), calendar, rows)])
        age = (calendar.index[rows[-1]] - calendar.index[rows]).to_numpy() / DAY
        weights = every * 0.5 ** (age / HALF_LIFE_DAYS)
        for values in model.scaled(targets[rows]).T:
            slots = np.where(np.isfinite(values) & np.isfinite(design).all(axis=1), calendar.slot[rows], -1)
            moments = SlotMoments.of(design, values[:, None], slots, calendar.slots, weights)
            model.weights.append(moments.solve(POOLED_PENALTY, SLOT_PENALTY))
        return model

    def scaled(self, targets: Floats) -> Floats:
        """z from (…, targets). It is NaN where a logarithm has no value."""
        return np.where(self.logged, np.log(np.where(targets > 0, targets, np.nan)), targets)

    def unscaled(self, quantiles: Floats) -> Floats:
        """(…, targets, quantiles) in the targets' own units."""
        return np.exp(quantiles, out=quantiles.copy(), where=self.logged[:, None])

    def calendar_part(self, calendar: Calendar, rows: Integers) -> Floats:
        """(rows, targets), with the intercept."""
        days = self._days(calendar, rows)
        fits = (SlotWeights(fit.weights[:, : days.shape[1]], fit.intercepts) for fit in self.weights)
        return np.column_stack([fit.predict(days, calendar.slot[rows]) for fit in fits])

    def weather_part(self, inputs: Floats, calendar: Calendar, rows: Integers) -> Floats:
        """(rows, targets)"""
        terms = self.terms(inputs, calendar, rows)
        fits = (SlotWeights(fit.weights[:, -terms.shape[1] :], 0 * fit.intercepts) for fit in self.weights)
        return np.column_stack([fit.predict(terms, calendar.slot[rows]) for fit in fits])

    def residuals(self, targets: Floats, inputs: Floats, calendar: Calendar, rows: Integers) -> Floats:
        """(rows, targets)"""
        fitted = self.calendar_part(calendar, rows) + self.weather_part(inputs, calendar, rows)
        return self.scaled(targets[rows]) - fitted

    def _days(self, calendar: Calendar, rows: Integers) -> Floats:
        year = self.terms.whole_year * calendar.year_cycles[rows]
        columns = [np.eye(7)[calendar.weekday[rows]], calendar.special_days[rows], year]
        if self.holidays:
            columns.append(self.holidays(calendar)[rows])
        if self.trend_end:
            years = (calendar.dates[rows] - np.datetime64(self.trend_end)).astype(float) / DAYS
            columns.append(np.minimum(years, TREND_FOR_YEARS))
        return CALENDAR_WEIGHT * np.column_stack(columns)
