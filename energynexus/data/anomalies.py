"""Patterns in one column of fresh data that a broken feed leaves. They may be real, so they are only reported.

`benchmarks/anomalies.py` measures how often each is found in real data, and in damaged copies of it.
"""

import numpy as np

from energynexus.arrays import Floats, Integers
from energynexus.data.outages import LONGER_THAN_USUAL, rows_unchanged

# These patterns need steps of an hour or less.
HOURS = 24
# A jump is so many times the largest usual change, which is this quantile over so many days. Less would report a
# cloud or a front. It must also be this share of the column's range.
TIMES_USUAL, USUAL_QUANTILE, USUAL_DAYS, SMALLEST_JUMP = 3.0, 0.995, 56, 0.1
# Models read the slope of so many last hours, so a jump in those does harm even if the readings have returned.
SLOPE_HOURS = 5
FROZEN_DAYS = 1 / 4
# A line may bend by this share of its value in a step, which allows for rounding. More would report a calm.
STRAIGHT = 0.001
# So many days of an input are compared with its usual range, which takes at least so many earlier days to know.
DAYS_JUDGED, FEWEST_DAYS = 4, 21
# A day's hours must leave that range by so many times the column's own, as the root of their sum of squares. Less would
# report a storm or a heat wave.
LEAST_EXCESS = 1.5
# A daily profile must explain this share of the changes within the day. Wind's does not, and drifts by chance.
LEAST_EXPLAINED = 0.5
# The last so many days are compared with it. A shifted profile must have this correlation, and leave this share of the
# unshifted one's misfit. A shift of one hour is within what the seasons do.
PROFILE_DAYS, LEAST_CORRELATION, MISFIT_LEFT, LEAST_SHIFT = 8, 0.9, 0.15, 2
# One day is less sure. Shifted, it must have this correlation with the usual day. As it is, it must have so much less
# than any earlier day. Lower limits would report a front.
LEAST_CORRELATION_OF_A_DAY, LEAST_DROP = 0.93, 0.4
# A unit a thousand times as large leaves a day less than this share of the usual range. More would report a dark day.
SMALLEST_SWING = 1 / 500
# A day with fewer distinct values, as of rain or a flag, may come twice by chance.
FEWEST_VALUES = 6
# A forecast may leave the range of the readings by this share of it. Less would report a heat wave or a storm.
FORECAST_MARGIN = 1 / 3
SHIFTS = np.arange(-HOURS // 2, HOURS // 2)


def last_jump(values: Floats, day: int, span: float) -> int | None:
    """The row of the last day at which the values left their usual course in one step, as an incomplete reading does.

    Before the last hours, it counts only if they have not returned. The usual course is the day before, and `span` the
    range in training.
    """
    recent = values[-USUAL_DAYS * day :]
    departures = recent[day:] - recent[:-day]
    changes = np.diff(departures)
    usual = np.abs(changes[:-day][np.isfinite(changes[:-day])])
    if len(usual) < 7 * day or not np.isfinite(departures[-day:]).any():
        return None
    least = max(TIMES_USUAL * np.quantile(usual, USUAL_QUANTILE), SMALLEST_JUMP * span)
    changes, before, now = changes[-day:], departures[-day - 1 : -1], departures[np.isfinite(departures)][-1]
    # A jump on the day before shows in the departures too, but not in the values' own steps.
    jumped = np.minimum(np.abs(changes), np.abs(np.diff(recent[-day - 1 :]))) > least
    away = np.abs(before) < np.abs(changes) / 2
    harmful = (now * np.sign(changes) > least / 2) | (np.arange(day, 0, -1) <= SLOPE_HOURS * day // HOURS)
    return next((len(values) - day + int(place) for place in np.flatnonzero(jumped & away & harmful)), None)


def frozen_run(values: Floats, since: int, day: int, usual_rows: int) -> tuple[int, int] | None:
    """The first and the last row of an unusually long run of one value that reaches the row `since` or a later one.

    `usual_rows` is the longest usual run in training. An input that can rest for a day, such as rain, has none.
    """
    lengths = rows_unchanged(values[:, None])[:, 0] + 1
    last = since + int(lengths[since:].argmax())
    first = last + 1 - int(lengths[last])
    usual = max(usual_rows, lengths[:first].max(initial=0))
    frozen = usual < day and lengths[last] >= np.clip(LONGER_THAN_USUAL * usual + 1, FROZEN_DAYS * day, day)
    return (first, last) if frozen else None


def straight_run(values: Floats, day: int) -> tuple[int, int] | None:
    """The first and the last row of an unusually long sloping line in the last day, as interpolation leaves."""
    steps = np.diff(values, prepend=np.nan)
    straight = (np.abs(np.diff(steps, prepend=np.nan)) <= STRAIGHT * np.abs(values)) & (steps != 0)
    run = frozen_run(np.cumsum(~straight), max(0, len(values) - day), day, 0)
    # Only some weeks before it can show that the column is not always so smooth.
    return (run[0], run[1] - 1) if run and np.isfinite(values[: run[0]]).sum() >= FEWEST_DAYS * day else None


def far_outside(values: Floats, since: int, day: int, span: float) -> tuple[int, float, float] | None:
    """A row from `since` on that lies far outside the earlier weeks' range at its time of day, and that range.

    A weather forecast does so if its unit or zone is not that of the observations. `span` is the range in training.
    """
    if (earlier := _earlier_days(values, since, day)) is None:
        return None
    # An hour to either side allows for the clock's change, and for an earlier dawn.
    near = (np.arange(day) + np.arange(-(day // HOURS), day // HOURS + 1)[:, None]) % day
    low, high = (one.reduce(one.reduce(earlier)[near]) for one in (np.fmin, np.fmax))
    later = values[since : since + DAYS_JUDGED * day]
    days, times = np.divmod(np.arange(len(later)), day)
    excess = np.fmax(np.maximum(later - high[times], low[times] - later), 0)
    worst_day = np.sqrt(np.bincount(days, excess**2).max() * HOURS / day)
    if worst_day <= LEAST_EXCESS * max(span, np.nanmax(high) - np.nanmin(low)):
        return None
    row = int(excess.argmax())
    return since + row, low[times[row]], high[times[row]]


def beyond_readings(forecast: Floats, low: float, high: float, growth: float = 0.0) -> int | None:
    """The step that lies farthest outside the range of the readings, if that is far.

    `growth` is the share by which a steady trend could have widened the range.
    """
    excess = np.maximum(forecast - high, low - forecast)
    return int(excess.argmax()) if excess.max() > (FORECAST_MARGIN + growth) * (high - low) > 0 else None


def barely_moves(values: Floats, day: int, span: float) -> bool:
    """Whether the last day moves, but by next to nothing of the `span` in training, as radiation in kW/m² does."""
    return len(values) >= day and 0 < float(np.ptp(values[-day:])) < SMALLEST_SWING * span


def last_day_repeated(values: Floats, day: int) -> bool:
    """Whether the last days are copies of the one before them, as a stalled feed sends. A schedule has earlier ones."""
    days = values[len(values) % day :].reshape(-1, day)
    differs = (days[1:] != days[:-1]).any(axis=1)
    before = np.trim_zeros(differs, "b")
    return 7 <= len(before) < len(differs) and bool(before.all()) and len(np.unique(days[-1])) >= FEWEST_VALUES


def last_day_shifted(values: Floats, day: int) -> int:
    """By how many hours the last day runs later than the weeks before, as a weather forecast in another zone does."""
    # The day between is left out, since the observations may end some hours before the forecast starts.
    if (earlier := _earlier_days(values, max(0, len(values) - 2 * day), day)) is None:
        return 0
    shapes = _standardised(earlier[np.isfinite(earlier).all(axis=1)])
    if len(shapes) < FEWEST_DAYS:
        return 0
    usual = _standardised(shapes.mean(axis=0))
    correlations = _correlations_by_shift(_standardised(values[-day:]), usual)
    odd = correlations[HOURS // 2] < (shapes @ usual).min() - LEAST_DROP
    return int(SHIFTS[correlations.argmax()]) if odd and correlations.max() > LEAST_CORRELATION_OF_A_DAY else 0


def daily_profile(values: Floats, hours: Integers, day: int) -> Floats:
    """(24,): the mean departure from the day's level at each of the rows' local `hours`, as a unit vector.

    It is NaN where the column has no clear one.
    """
    unclear = np.full(HOURS, np.nan)
    if day < HOURS or len(values) < 2 * day:
        return unclear
    level = np.convolve(values, np.ones(day) / day, "valid")
    middle = slice(day // 2, day // 2 + len(level))
    seen = np.isfinite(level)
    departures, hours = (values[middle] - level)[seen], hours[middle][seen]
    if not (counts := np.bincount(hours, minlength=HOURS)).all():
        return unclear
    profile = np.bincount(hours, departures) / counts
    return _standardised(profile) if profile.var() > LEAST_EXPLAINED * departures.var() else unclear


def hours_shifted(values: Floats, hours: Integers, day: int, usual_profile: Floats) -> int:
    """By how many hours the last days run later than the usual `daily_profile`, as stamps in another zone do."""
    profile = daily_profile(values[-PROFILE_DAYS * day :], hours[-PROFILE_DAYS * day :], day)
    misfits = 1 - _correlations_by_shift(profile, usual_profile)
    best = misfits.argmin()
    clear = misfits[best] < min(1 - LEAST_CORRELATION, MISFIT_LEFT * misfits[HOURS // 2])
    return int(SHIFTS[best]) if clear and abs(SHIFTS[best]) >= LEAST_SHIFT else 0


def _earlier_days(values: Floats, end: int, day: int) -> Floats | None:
    """(days, rows of a day) before the row `end`, if they show what is usual."""
    earlier = values[end - min(USUAL_DAYS, end // day) * day : end]
    # An input that rests for a day has no usual day: a flag switches, and rain sets in.
    if np.isfinite(earlier).sum() < FEWEST_DAYS * day or rows_unchanged(earlier[:, None]).max() + 1 >= day:
        return None
    return earlier.reshape(-1, day)


def _standardised(days: Floats) -> Floats:
    """With a mean of zero and a length of one along the last axis, so that the product of two is their correlation."""
    centred = days - days.mean(axis=-1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=-1, keepdims=True), np.finfo(float).tiny)


def _correlations_by_shift(shape: Floats, usual: Floats) -> Floats:
    """(`SHIFTS`,): of two standardised days, with the `usual` one moved that many hours later."""
    day = len(usual)
    return usual[(np.arange(day) - SHIFTS[:, None] * day // HOURS) % day] @ shape
