"""Changes of scale: a target that keeps its shape and becomes a multiple of what it was, as when two grids merge."""

from dataclasses import dataclass

import numpy as np

from energynexus.arrays import Floats
from energynexus.data.calendar import Seasons
from energynexus.data.rolling import rolling_mean

# The change is judged on so many days, or rows if those are more. Fewer would take a long weekend for one.
DAYS, FEWEST_ROWS = 3, 6
# The factor must reach this, and so many times the usual change from week to week. Models follow less by themselves.
LEAST_FACTOR, TIMES_USUAL = 1.35, 6.0
# Beyond these factors the meter is more likely wrong.
FACTOR_LIMITS = (0.35, 10.0)
# The factor must explain all but this share of the difference from the week before.
UNEXPLAINED = 0.25


@dataclass(frozen=True)
class ScaleChange:
    """From the ISO stamp `since` on, the `target` is `factor` times what it was."""

    target: int
    since: str
    factor: float


def find_scale_changes(
    values: Floats, scale: Floats, usual_days: tuple[float, float], weekly_change: float, seasons: Seasons
) -> list[tuple[int, int, float]]:
    """The first row, the row at which it can be told, and the factor of each change in `values` (rows,).

    They have been divided by the `scale` that is known already. A change must take them outside the range of
    `usual_days`, unless it undoes that scale.
    """
    values, scale, week, found = values.copy(), scale.copy(), seasons.week, list[tuple[int, int, float]]()
    rows = max(DAYS * seasons.day, FEWEST_ROWS)
    least = max(np.log(LEAST_FACTOR), TIMES_USUAL * weekly_change)
    while week > 1 and len(values) > week:
        before = np.r_[np.full(week, np.nan), values[:-week]]
        paired = np.isfinite(values + before)
        now, then = (rolling_mean(np.where(paired, each, np.nan), rows, 3 * rows // 4) for each in (values, before))
        ratio = now / np.where((now > 0) & (then > 0), then, np.nan)
        undoes = np.abs(np.log(ratio * scale)) < np.abs(np.log(scale)) / 3
        unusual = ((now < usual_days[0]) | (now > usual_days[1])) & (np.abs(np.log(ratio)) > least)
        candidates = np.flatnonzero(undoes | unusual & (FACTOR_LIMITS[0] < ratio) & (ratio < FACTOR_LIMITS[1]))
        for last in candidates[candidates >= (found[-1][1] + rows if found else 0)]:
            if step := _step_until(values[: last + 1], before[: last + 1], rows):
                first, factor = step[0], 1 / scale[last] if undoes[last] else step[1]
                values[first:] /= factor
                scale[first:] *= factor
                found.append((first, int(last), float(factor)))
                break
        else:
            break
    return found


def _step_until(values: Floats, before: Floats, rows: int) -> tuple[int, float] | None:
    """Where the values became a multiple of those `before`, and the factor, if it holds for all of the last rows."""
    seen = np.isfinite(values[-2 * rows :] + before[-2 * rows :])
    now, then = (np.where(seen, each[-2 * rows :], 0) for each in (values, before))
    factor = now[-rows:].sum() / then[-rows:].sum()
    unchanged, changed = np.abs(now - then), np.abs(now - factor * then)
    length = 1 + int(np.argmax(np.cumsum((unchanged - changed)[::-1])))
    if length < rows or changed[-rows:].sum() > UNEXPLAINED * unchanged[-rows:].sum():
        return None
    return len(values) - length, float(factor)
