"""From a model's forecast of the first days to the scenarios of the later ones, without a jump."""

from dataclasses import dataclass

import numpy as np

from energynexus.arrays import Floats
from energynexus.contracts.prediction import MEDIAN, Prediction
from energynexus.data.problem import Problem

# After a week, the last known weather says little of the next.
HANDOVER_DAYS = 7
# Over this share of the handover, whatever weight the model has left falls to zero.
LAST_SHARE = 0.3
NARROWEST = 0.01


@dataclass(frozen=True)
class Handover:
    """For each of the model's steps and each target: its `weights` beside the scenarios' median, and the `widths`
    of the bands as a share of the scenarios'.
    """

    weights: Floats
    widths: Floats

    @classmethod
    def learn(cls, near: Floats, far: Floats, truth: Floats, problem: Problem) -> "Handover":
        """From validation's (origins, steps, targets). Weights never rise with the lead, and widths never fall."""
        known, steps = problem.known_steps, np.arange(near.shape[1])[:, None]
        lead, miss = np.nan_to_num((near - far) * np.isfinite(truth)), np.nan_to_num(truth - far)
        weights = np.ones(near.shape[1:])
        weights[known:] = _monotone_ratio((lead * miss).sum(axis=0)[known:], (lead**2).sum(axis=0)[known:], False)
        left = np.minimum((len(steps) - steps) / (LAST_SHARE * (len(steps) - known)), 1)
        left = left if len(steps) < problem.horizon else np.ones_like(left)
        weights = left * weights.clip(0, 1)
        widths = _monotone_ratio(np.abs(miss - weights * lead).sum(axis=0), np.abs(miss).sum(axis=0), True)
        return cls(weights, 1 + left * (np.maximum(widths, NARROWEST) - 1))

    def joined(self, near: Floats, far: Floats) -> Prediction:
        """`near` is (origins, the model's steps, targets), and `far` (origins, horizon, targets, `KNOTS`)."""
        first, quantiles = far[:, : len(self.weights)], far.copy()
        median = first[..., [MEDIAN]]
        centre = median + self.weights[..., None] * (near[..., None] - median)
        quantiles[:, : len(self.weights)] = centre + self.widths[..., None] * (first - median)
        return Prediction.of_quantiles(quantiles)


def _monotone_ratio(above: Floats, below: Floats, increasing: bool) -> Floats:
    """(steps, targets): the isotonic regression of the ratios, weighted by their denominators."""
    from scipy.optimize import isotonic_regression

    tiny = 1e-9 * below.max(axis=0) + 1e-300  # A step without evidence, such as the night for solar, counts as one.
    pairs = zip(((above + tiny) / (below + tiny)).T, (below + tiny).T, strict=True)
    return np.column_stack([isotonic_regression(y, weights=w, increasing=increasing).x for y, w in pairs])
