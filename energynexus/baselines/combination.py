"""A weighted mean of other models."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from sklearn.base import clone

from energynexus.arrays import Floats
from energynexus.contracts.blend import Blend
from energynexus.contracts.forecaster import Family, Forecaster, Scope
from energynexus.errors import InputError
from energynexus.training.settings import Positive, Rate

SMALLEST_SHARE = 0.01
# A series' own validation must be this many horizons long to count as much as its fleet's. Less fits its noise.
FLEET_WORTH_HORIZONS = 200
# A series is left out of its fleet's evidence if a member's relative squared error is over so many times its median in
# the fleet. On a timer, which the other members forecast exactly, it can be 1e9, and would cost the member all weight.
OUTLYING = 10
# A step is quiet if its errors are below this share of the mean step's, as at dawn for solar. Most members may be
# exactly right there, which would make another's small miss look vast. So it is not pooled with the other steps.
QUIET = 0.05
# How firmly weights hold against new errors. Less follows a changing market sooner, and chance too.
INERTIA_DAYS = 3.0


@dataclass(eq=False, repr=False)
class Combination(Blend):
    """Non-negative weights for each target and step, which sum to one and minimise wᵀ(C + ridge · diag C)w.

    C holds the products of the members' validation errors. Large errors are weighted down in it, so that the aim
    is the absolute error. `pooling` is the share of a step's C that is the mean over all steps, and `ridge` draws
    like members toward equal weights.
    """

    family: ClassVar[Family] = "combination"
    works_from_inputs_only: ClassVar[bool] = True
    needs_every_part: ClassVar[bool] = False

    members: dict[str, Forecaster]
    ridge: Positive = 0.01
    pooling: Rate = 0.5

    @classmethod
    def suggest_settings(cls, trial: Any) -> dict[str, Any]:
        return {
            "ridge": trial.suggest_float("ridge", 1e-4, 1.0, log=True),
            "pooling": trial.suggest_float("pooling", 0.0, 0.95),
        }

    def parts(self) -> dict[str, Forecaster]:
        if not self.members:
            raise InputError("A combination needs at least one member.")
        return {name: clone(member) for name, member in self.members.items()}

    def suited_to(self, scope: Scope) -> Forecaster:
        return replace(self, members={name: member.suited_to(scope) for name, member in self.members.items()})

    def evidence(self, forecasts: Floats, truth: Floats) -> Floats:
        """(targets, horizon, members, members): C."""
        return np.stack([self._products(errors) for errors in np.moveaxis(np.nan_to_num(forecasts - truth), -1, 0)])

    def mean_evidence(self, by_series: Floats) -> Floats:
        sizes = np.diagonal(by_series, axis1=-2, axis2=-1).mean(axis=2)  # (series, targets, members)
        # A member that is exactly right on most series must not make all the others outliers.
        usual = (sizes <= OUTLYING * np.maximum(np.median(sizes, axis=0), 1)).all(axis=-1)
        usual |= ~usual.any(axis=0)
        return np.einsum("st,st...->t...", usual / usual.sum(axis=0), by_series)

    def weigh(self, forecasts: Floats, truth: Floats, fleet: Floats | None = None) -> Floats:
        evidence = self.evidence(forecasts, truth)
        if fleet is not None:
            horizons = len(truth) / truth.shape[1]
            evidence = (horizons * evidence + FLEET_WORTH_HORIZONS * fleet) / (horizons + FLEET_WORTH_HORIZONS)
        weights = _least_variance(evidence * (1 + self.ridge * np.eye(len(forecasts))))
        # A member that hardly counts is not worth its time in every forecast.
        shares = weights.mean(axis=1).max(axis=1)
        weights[(shares < SMALLEST_SHARE) & (weights.max(axis=(1, 2)) < 1 / len(weights))] = 0
        return weights / weights.sum(axis=0)

    def reweigh(self, forecasts: Floats, truth: Floats, days: float) -> Floats:
        """Minimise wᵀCw + (inertia / days) Σ wᵢ² / presentᵢ. The sum alone is least at the present weights."""
        if not (days := days * np.isfinite(truth).mean()):
            return self.weights_
        present = np.maximum(self.weights_.T, SMALLEST_SHARE / 4)  # From zero a member could never come back.
        anchor = INERTIA_DAYS / days * np.eye(len(forecasts)) / present[..., None]
        weights = np.maximum(_least_variance(self.evidence(forecasts, truth) + anchor), 1e-9)
        return weights / weights.sum(axis=0)

    def _products(self, errors: Floats) -> Floats:
        """(horizon, members, members) from errors (members, origins, horizon), each step scaled to a like size."""
        size = np.median(np.abs(errors), axis=0)
        damped = errors / np.sqrt(size + 0.5 * np.maximum(size.mean(axis=0), QUIET * size.mean()) + 1e-12)
        products = damped.transpose(2, 0, 1) @ damped.transpose(2, 1, 0)
        scale = np.median(np.diagonal(products, axis1=1, axis2=2), axis=1)
        least = QUIET * scale.mean()
        products /= np.maximum(scale, least)[:, None, None] + 1e-12
        return (1 - self.pooling) * products + self.pooling * products[scale >= least].mean(axis=0)


def _least_variance(products: Floats) -> Floats:
    """(members, horizon, targets): minimising vᵀCv − 2Σv over v ≥ 0 and rescaling gives the least wᵀCw with Σw = 1."""
    from scipy.optimize import nnls

    lower = np.linalg.cholesky(products.reshape(-1, *products.shape[2:]) + 1e-9 * np.eye(products.shape[2]))
    sides = np.linalg.solve(lower, np.ones((*lower.shape[:2], 1)))
    weights = np.linalg.solve(lower.swapaxes(1, 2), sides)[..., 0]
    for problem in np.flatnonzero((weights < 0).any(axis=1)):
        weights[problem] = nnls(lower[problem].T, sides[problem, :, 0])[0]
    return (weights / weights.sum(axis=1, keepdims=True)).reshape(products.shape[:3]).T.copy()
