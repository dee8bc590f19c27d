"""Ridge regression, shared by every linear readout: W = argmin ‖X W + b − Y‖² + γ ‖W‖², on the summed error."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from energynexus.arrays import Floats
from energynexus.baselines.readout.gram import Gram
from energynexus.baselines.readout.solver import matmul_each, solve_normal_equations, solve_penalty_path
from energynexus.contracts.arguments import float_array, require_choice
from energynexus.errors import InputError

Intercept = Literal["free", "penalised", "none"]
Block = tuple[Floats, Floats]
MEMORY_LIMIT = 4 * 2**30
# A feature that hardly moved in training is penalised as if it had this variance, or it could get a huge weight.
SMALLEST_VARIANCE = 0.01


@dataclass(frozen=True)
class Readout:
    """features @ weights + intercept, with `weights` (features, outputs) and `intercept` (outputs,).

    A single output may have no axis.
    """

    weights: Floats
    intercept: Floats

    def __call__(self, features: Floats) -> Floats:
        return features @ self.weights + self.intercept


def solve_ridge(
    blocks: Iterable[Block], penalties: ArrayLike, intercept: Intercept = "free", products: Gram | None = None
) -> list[Readout]:
    """Return a readout for each penalty, from one pass over blocks of (rows, features) and (rows, outputs).

    Only the Gram matrix XᵀX is kept, so memory does not grow with the rows. Where features outnumber all the rows
    the smaller dual system is solved instead: W = Xᵀ (X Xᵀ + γ I)⁻¹ Y. A "free" intercept is not penalised, as in
    scikit-learn; a "penalised" one is the weight of a constant feature. `products` may sum XᵀX faster by
    knowing the features' structure, which the centring for a free intercept would spoil.
    """
    require_choice("intercept", intercept, get_args(Intercept))
    penalties = float_array(penalties, "Ridge penalties").ravel()
    if not (penalties.size and (penalties >= 0).all() and np.isfinite(penalties).all()):
        raise InputError(f"Expected finite ridge penalties of 0 or more, received {penalties.tolist()}.")
    stream = iter(blocks)
    head = _until_tall(stream)
    if sum(len(features) for features, _ in head) >= head[0][0].shape[1]:
        return RidgeSums(head[0], intercept, products).add(chain(head[1:], stream)).solve(penalties)
    features, targets = (np.concatenate(parts) for parts in zip(*head, strict=True))
    head.clear()
    return _solve_dual(features, targets, penalties, intercept)


def solve_standardised_ridge(
    features: Floats, values: Floats, penalty: float, weights: Floats | None = None
) -> Readout:
    """Fit (rows, features) to one output (rows,), with the `penalty` on the weights of the standardised features.

    `weights` (rows,) multiply the squared errors, and are scaled to a mean of one.
    """
    weights = np.ones(len(values)) if weights is None else weights / weights.mean()
    mean, level, roots = weights @ features / len(values), float(weights @ values / len(values)), np.sqrt(weights)
    centred = (features - mean) * roots[:, None]
    gram, cross = centred.T @ centred, centred.T @ ((values - level) * roots)
    slopes = solve_normal_equations(gram, cross, penalty * np.maximum(np.diag(gram) / len(values), SMALLEST_VARIANCE))
    return Readout(slopes, level - mean @ slopes)


def memory_needed(rows: int, features: int) -> int:
    """Bytes that `solve_ridge` holds at its peak: the rows it keeps, their Gram matrix and its factors."""
    side = min(rows, features)
    return 8 * side * (2 * features + 3 * side)


def _until_tall(stream: Iterator[Block]) -> list[Block]:
    """Take blocks until their rows are as many as the features, or there are no more."""
    head, rows = [], 0
    for features, targets in stream:
        if len(features):
            head.append((np.asarray(features, dtype=float), np.asarray(targets, dtype=float)))
        rows += len(features)
        if rows and rows >= features.shape[1]:
            break
    if not rows:
        raise InputError("There are no rows to fit a ridge regression on.")
    return head


class RidgeSums:
    """The sufficient statistics of a ridge regression. It starts from a first block, and takes more at any time."""

    def __init__(self, first: Block, intercept: Intercept, products: Gram | None = None) -> None:
        width, outputs = first[0].shape[1], first[1].shape[1]
        self._intercept = intercept
        self._products = Gram(width) if products is None or intercept == "free" else products
        # Sums taken about a point near the mean keep their digits when the mean is removed.
        self._shift = first[0].mean(axis=0) if intercept == "free" else np.zeros(width)
        self._totals, self._cross = np.zeros(width + 1), np.zeros((width + 1, outputs))
        self.add([first])

    def add(self, blocks: Iterable[Block]) -> "RidgeSums":
        for features, targets in blocks:
            features = features - self._shift if self._intercept == "free" else np.asarray(features, dtype=float)
            self._products.add(features)
            self._totals += np.r_[len(features), features.sum(axis=0)]
            self._cross[1:] += features.T @ targets
            self._cross[0] += targets.sum(axis=0, dtype=float)
        return self

    def solve(self, penalties: Floats) -> list[Readout]:
        cross, rows = self._cross, self._totals[0]
        gram = np.empty((len(cross), len(cross)))
        gram[1:, 1:], gram[0], gram[:, 0] = self._products.total(), self._totals, self._totals
        if self._intercept == "penalised":
            return [Readout(weights[1:], weights[0]) for weights in solve_penalty_path(gram, cross, penalties)]
        mean, level = (part * (self._intercept == "free") for part in (self._totals[1:], cross[0]))
        gram[1:, 1:] -= np.outer(mean, mean / rows)
        solutions = solve_penalty_path(gram[1:, 1:], cross[1:] - np.outer(mean, level / rows), penalties)
        return [Readout(weights, level / rows - (self._shift + mean / rows) @ weights) for weights in solutions]


def _solve_dual(features: Floats, targets: Floats, penalties: Floats, intercept: Intercept) -> list[Readout]:
    mean, level = np.zeros(features.shape[1]), np.zeros(targets.shape[1])
    if intercept == "free":
        mean, level = features.mean(axis=0), targets.mean(axis=0)
        features -= mean
    constant = float(intercept == "penalised")
    duals = solve_penalty_path(features @ features.T + constant, targets - level, penalties)
    return [
        Readout(weights, level - mean @ weights + constant * dual.sum(axis=0))
        for dual, weights in zip(duals, matmul_each(features.T, duals), strict=True)
    ]
