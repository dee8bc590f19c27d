"""Ridge regression with weights for each slot, which is an hour of the day, shrunk toward one pooled fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from energynexus.arrays import Floats, Integers
from energynexus.baselines.readout.solver import solve_normal_equations

EMPTY = 1e-6  # A slot whose rows weigh less than this has none.
ROUNDING = 1e-12


@dataclass(frozen=True)
class SlotWeights:
    """`weights` (slots, features, outputs) and `intercepts` (slots, outputs)."""

    weights: Floats
    intercepts: Floats

    def predict(self, design: Floats, slots: Integers) -> Floats:
        predicted = np.empty((len(design), self.intercepts.shape[1]))
        for slot in np.unique(slots):
            chosen = slots == slot
            predicted[chosen] = design[chosen] @ self.weights[slot] + self.intercepts[slot]
        return predicted


@dataclass(frozen=True)
class SlotMoments:
    """For each slot, XᵀX and XᵀY of a design whose last column is constant. Rows can be added and taken away."""

    gram: Floats
    cross: Floats

    @classmethod
    def of(
        cls, design: Floats, outputs: Floats, slots: Integers, n_slots: int, weights: Floats | None = None
    ) -> "SlotMoments":
        """Rows with a negative slot are left out. `weights` (rows,) multiply their squared errors."""
        size = design.shape[1] + 1
        gram, cross = np.empty((n_slots, size, size)), np.empty((n_slots, size, outputs.shape[1]))
        for slot in range(n_slots):
            chosen = np.flatnonzero(slots == slot)
            rows, wanted = np.column_stack([design[chosen], np.ones(len(chosen))]), outputs[chosen]
            if weights is not None:
                roots = np.sqrt(weights[chosen, None])
                rows, wanted = rows * roots, wanted * roots
            np.matmul(rows.T, rows, out=gram[slot])
            np.matmul(rows.T, wanted, out=cross[slot])
        return cls(gram, cross)

    def __add__(self, other: "SlotMoments") -> "SlotMoments":
        return SlotMoments(self.gram + other.gram, self.cross + other.cross)

    def __sub__(self, other: "SlotMoments") -> "SlotMoments":
        return SlotMoments(self.gram - other.gram, self.cross - other.cross)

    def __mul__(self, factor: float) -> "SlotMoments":
        return self if factor == 1 else SlotMoments(self.gram * factor, self.cross * factor)

    def without(self, features: Integers) -> "SlotMoments":
        """The sums as if those features had been zero."""
        kept = np.ones(self.gram.shape[1])
        kept[:-1][features] = 0
        return SlotMoments(self.gram * np.outer(kept, kept), self.cross * kept[:, None])

    def solve(self, pooled_penalty: float, slot_penalty: float) -> SlotWeights:
        """Fit W minimising Σₛ |Yₛ − XₛW|² + α|W|², then for each slot Wₛ minimising |Yₛ − XₛWₛ|² + λ|Wₛ − W|².

        Each slot has an intercept of its own, which is not penalised.
        """
        return self.solve_grid([pooled_penalty], [slot_penalty])[0]

    def solve_grid(self, pooled_penalties: Sequence[float], slot_penalties: Sequence[float]) -> list[SlotWeights]:
        """`solve` for each pair, in the order of `itertools.product`. Each matrix is factored once."""
        counts, design_sums, output_sums = self.gram[:, -1, -1:], self.gram[:, -1, :-1], self.cross[:, -1]
        # A slot without rows takes the means of all slots.
        design_means, output_means = (
            np.where(counts > EMPTY, sums / np.maximum(counts, EMPTY), sums.sum(axis=0) / max(counts.sum(), EMPTY))
            for sums in (design_sums, output_sums)
        )
        cross = self.cross[:, :-1] - design_sums[:, :, None] * output_means[:, None, :]
        gram = self.gram.sum(axis=0)[:-1, :-1] - design_sums.T @ design_means
        pooled = np.hstack([_ridge(gram, cross.sum(axis=0), penalty) for penalty in pooled_penalties])
        weights = np.empty((len(slot_penalties), len(cross), *pooled.shape))
        for slot, own in enumerate(cross):
            gram = self.gram[slot, :-1, :-1] - np.outer(design_sums[slot], design_means[slot])
            for number, penalty in enumerate(slot_penalties):
                weights[number, slot] = _ridge(gram, np.tile(own, len(pooled_penalties)) + penalty * pooled, penalty)
        each = (fit for alike in np.split(weights, len(pooled_penalties), axis=-1) for fit in alike)
        return [SlotWeights(fit, output_means - (design_means[:, None] @ fit)[:, 0]) for fit in each]


def _ridge(gram: Floats, cross: Floats, penalty: float) -> Floats:
    # A penalty below the rounding of the sums would leave the system singular.
    return solve_normal_equations(gram, cross, penalty + ROUNDING * np.abs(np.diagonal(gram)), in_a_loop=True)
