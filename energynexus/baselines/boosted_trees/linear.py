"""A ridge regression that saves as plain numbers."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve

from energynexus.arrays import Floats


@dataclass(frozen=True)
class LinearPart:
    slopes: Floats
    intercept: float

    @classmethod
    def fit(cls, columns: Floats, values: Floats, penalty: float, weights: Floats | None = None) -> "LinearPart":
        """Fit (rows, columns) to (rows,). The `penalty` on each standardised slope is in rows' worth."""
        weights = np.ones(len(values)) if weights is None else weights / weights.mean()
        centre, level = weights @ columns / len(values), float(weights @ values / len(values))
        rooted = (columns - centre) * np.sqrt(weights)[:, None]
        products = rooted.T @ rooted
        # The floor keeps a column that hardly moved in training from getting a huge slope.
        products += np.diag(penalty * np.maximum(np.diag(products) / len(values), 0.01))
        slopes = solve(products, rooted.T @ ((values - level) * np.sqrt(weights)), assume_a="pos")
        return cls(slopes, level - float(centre @ slopes))

    def __call__(self, columns: Floats) -> Floats:
        return columns @ self.slopes + self.intercept
