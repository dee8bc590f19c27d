"""The future inputs, with what is derived from them, in the order of their use for one target."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from energynexus.arrays import Floats, Integers
from energynexus.data.derived import DerivedInputs
from energynexus.data.scaling import Scaling
from energynexus.data.windows import Examples, Windows

# Inputs beyond this many are left out, least useful first. Each one costs time in every tree.
MOST_INPUTS = 48
# So many of the first inputs are also read before and after each step.
LEADING = 4
# A filter is the mean of the hours from one offset to another. The first input gets all, the other leading ones some.
SOME_FILTERS = [(-1, 1), (-3, 3), (-1, -1), (1, 1)]
FILTERS = [*SOME_FILTERS, (-2, -2), (2, 2), (-3, -3), (3, 3), (-8, -4), (4, 8), (-6, 6), (-12, 12)]
REACH = max(last for _, last in FILTERS)


@dataclass(frozen=True)
class RankedInputs:
    """`order` picks and sorts the columns that `derived` gives, and `scaling` is theirs over all series."""

    derived: DerivedInputs
    order: Integers
    scaling: Scaling

    @classmethod
    def learn(cls, fleet: list[Examples], target: int) -> "RankedInputs":
        problem = fleet[0].problem
        first = len(problem.targets) + len(problem.past)
        given = np.concatenate([examples.rows(gaps=True)[:, first:] for examples in fleet])
        derived = DerivedInputs.learn(problem.future, given)
        tables = [derived(examples.rows()[:, first:]) for examples in fleet]
        use = sum(_use(table, examples, target) for table, examples in zip(tables, fleet, strict=True))
        order = np.argsort(-np.asarray(use), kind="stable")[:MOST_INPUTS]
        return cls(derived, order, Scaling.standard(np.concatenate(tables)[:, order]))

    def read(self, windows: Windows, offsets: Integers, count: int | None = None) -> Floats:
        """(origins, *offsets.shape, count): the first inputs, scaled, that many rows after each origin."""
        if not windows.problem.inputs_only:
            offsets = np.minimum(offsets, windows.problem.horizon)
        distinct, places = np.unique(offsets, return_inverse=True)
        if self.derived.totals:
            values = self.derived.increments(windows.known(distinct[:, None] + [-1, 0]))[:, :, 1]
        else:
            values = windows.known(distinct)
        scaled = self.scaling.apply(self.derived.expand(values)[..., self.order])
        return np.take(scaled[..., :count].astype(np.float32), places.reshape(offsets.shape), axis=1)

    def around(self, windows: Windows, steps: Integers, hour: int) -> list[Floats]:
        """Columns (origins, steps): each input, then the leading ones earlier, later and smoothed."""
        hours = np.arange(-REACH, REACH + 1)
        near = self.read(windows, steps + hour * hours[:, None], LEADING)
        filtered = [
            near[:, REACH + first : REACH + last + 1, :, column].mean(axis=1)
            for column in range(near.shape[-1])
            for first, last in (SOME_FILTERS if column else FILTERS)
        ]
        return [*np.moveaxis(self.read(windows, steps), -1, 0), *filtered]


def _use(inputs: Floats, examples: Examples, target: int) -> Floats:
    """(inputs,): the share of the target's variance that a parabola in each explains, beyond the time of day."""
    table = pd.DataFrame(np.column_stack([examples.rows(gaps=True)[:, target], inputs]))
    unusual = (table - table.groupby(examples.calendar.slot[: len(table)]).transform("mean")).dropna().to_numpy()
    if len(unusual) < 2:
        return np.zeros(inputs.shape[1])
    scaled = Scaling.standard(unusual).apply(unusual)
    squares = Scaling.standard(scaled**2).apply(scaled**2)
    return np.maximum(*((scaled[:, 0] @ columns[:, 1:] / len(scaled)) ** 2 for columns in (scaled, squares)))
