"""What the inputs say about whether a target should be running."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from energynexus.arrays import Flags, Floats
from energynexus.data.outages import run_edges

# A switch must have been off for this many rows, in so many separate spells, with output in at most this share.
FEWEST_ROWS, FEWEST_SPELLS, EXCEPTIONS = 12, 2, 0.005
# Output within this share of the peak counts as none.
NO_OUTPUT = 0.005
BINS, ROWS_A_BIN = 12, 10
# The share of a target's variance that an input must explain to say what it should be.
LEAST_EXPLAINED = 0.5


@dataclass(frozen=True)
class Switch:
    """The `target` has been zero whenever the future input number `input` had the value `off`."""

    target: int
    input: int
    off: float


def learn_switches(targets: Floats, inputs: Floats) -> tuple[Switch, ...]:
    """Try the lowest and the highest value of each input. Both arrays are (rows, columns), with NaN for gaps."""
    found = []
    for target, values in enumerate(targets.T):
        seen = np.isfinite(values)
        if (values == 0).sum() < FEWEST_ROWS / 2:
            continue
        running = np.abs(values) > NO_OUTPUT * np.nanquantile(np.abs(values), 0.995)
        for number, column in enumerate(inputs.T):
            for off in {np.fmin.reduce(column), np.fmax.reduce(column)}:
                at = column == off
                often = (at & seen).sum() >= FEWEST_ROWS and len(run_edges(at)[0]) >= FEWEST_SPELLS
                if not often or running[at & seen].mean() > EXCEPTIONS or np.median(values[at & seen]) != 0:
                    continue
                # A meter that is mostly zero anyway would be so beside any rare value.
                if (~at & seen).any() and running[~at & seen].mean() > 0.5:
                    found.append(Switch(target, number, float(off)))
    return tuple(found)


def switched_off(switches: Iterable[Switch], inputs: Floats, targets: int) -> Flags:
    """(…, targets), from the future inputs (…, inputs)."""
    off = np.zeros((*inputs.shape[:-1], targets), bool)
    for switch in switches:
        off[..., switch.target] |= inputs[..., switch.input] == switch.off
    return off


@dataclass(frozen=True)
class InputCurve:
    """A target's `means` at some `values` of the `column` that explains it best, such as heat by temperature."""

    column: int
    values: Floats
    means: Floats

    @classmethod
    def learn(cls, table: Floats, target: int, inputs: Iterable[int]) -> "InputCurve | None":
        """None if no input explains much. `table` is (rows, columns)."""
        best, least = None, 1 - LEAST_EXPLAINED
        for column in inputs:
            pairs = table[:, [column, target]]
            pairs = pairs[np.isfinite(pairs).all(axis=1)]
            if len(pairs) < BINS * ROWS_A_BIN or not np.ptp(pairs, axis=0).all():
                continue
            bins = np.array_split(pairs[np.argsort(pairs[:, 0], kind="stable")], BINS)
            curve = cls(column, *np.array([rows.mean(axis=0) for rows in bins]).T)
            unexplained = np.var(pairs[:, 1] - np.interp(pairs[:, 0], curve.values, curve.means)) / pairs[:, 1].var()
            if unexplained < least:
                best, least = curve, unexplained
        return best

    def expected(self, table: Floats) -> Floats:
        """(rows,), NaN where the input is missing."""
        return np.interp(table[:, self.column], self.values, self.means)
