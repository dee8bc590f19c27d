"""Clock changes for models that count their lags in rows."""

from collections.abc import Callable

import numpy as np

from energynexus.arrays import Flags
from energynexus.baselines.timing import choose_timings
from energynexus.contracts.prediction import Prediction
from energynexus.data.windows import Examples, Windows


def follow_the_clock(fleet: list[Examples]) -> Flags:
    """(targets,): whether most series follow the clock, as people do, and not the sun."""
    if fleet[0].problem.inputs_only or fleet[0].calendar.index.tz is None:
        return np.zeros(len(fleet[0].problem.targets), bool)
    return np.mean([np.array(choose_timings(examples)) == "clock" for examples in fleet], axis=0) >= 0.5


def across_clock_changes(
    predict: Callable[[Windows], Prediction], windows: Windows, history: int, following: Flags
) -> Prediction:
    """Forecast the origins near a change again, with the history on the clock of the rows to forecast.

    Two changes a year are too few to learn from, so the history is shifted to look as it would without one.
    `history` is the number of rows that the model reads, and `following` (targets,) marks who follows the clock.
    """
    prediction, clock = predict(windows), windows.calendar.clock
    if clock is None or not following.any():
        return prediction
    offset = clock.place - np.arange(len(clock.place))
    jumps = offset[windows.rows_ahead] - offset[windows.origins, None]
    changed_lately = offset[windows.origins] != offset[np.maximum(windows.origins - history, 0)]
    for jump in np.unique(jumps):
        steps = (jumps == jump) & (changed_lately[:, None] | (jump != 0))
        if (chosen := steps.any(axis=1)).any():
            again = predict(windows.select(chosen).after_the_clock_jumps(int(jump)))
            origin, step, target = np.nonzero(steps[chosen, :, None] & following)
            for kept, new in zip(vars(prediction).values(), vars(again).values(), strict=True):
                if kept is not None:
                    kept[np.flatnonzero(chosen)[origin], step, target] = new[origin, step, target]
    return prediction
