"""Feature maps: non-linear features of plain arrays, which NVAR and the periodic ridge add to their linear ones."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator

from energynexus.arrays import Floats
from energynexus.contracts.arguments import require_count


class FeatureMap(BaseEstimator, ABC):
    """Adds features to the linear ones. Arrays here have a row a feature, so that each is one stretch of memory."""

    @abstractmethod
    def count(self, inputs: int) -> int:
        """Features added to that many inputs. It builds nothing, so it is safe to ask for any size."""

    @abstractmethod
    def names(self, inputs: Sequence[str]) -> list[str]:
        """Names of the added features."""

    def prepare(self, inputs: int) -> Self:
        """Set up for that many inputs."""
        return self

    @abstractmethod
    def write(self, inputs: Floats, out: Floats) -> None:
        """Write the features of (inputs, rows) into (count, rows)."""

    def expand(self, linear: Floats, inputs: int | None = None) -> Floats:
        """(rows, linear + count): the linear features, then those made from the first `inputs` of them."""
        rows, width = linear.shape
        inputs = inputs or width
        if not (added := self.count(inputs)):
            return linear
        features = np.empty((width + added, rows))
        features[:width] = linear.T
        self.write(features[:inputs], features[width:])
        return features.T


@dataclass(eq=False, repr=False)
class Linear(FeatureMap):
    """The feature map that adds nothing, which makes an `NVAR` linear.

    >>> Linear().expand(np.array([[2.0, 3.0]]))
    array([[2., 3.]])
    """

    def count(self, inputs: int) -> int:
        return 0

    def names(self, inputs: Sequence[str]) -> list[str]:
        return []

    def write(self, inputs: Floats, out: Floats) -> None:
        pass


@dataclass(eq=False, repr=False)
class Polynomial(FeatureMap):
    """Every distinct monomial of degree 2 up to `degree`, in the order of scikit-learn's PolynomialFeatures.

    Args:
        degree: The highest degree. 1 adds nothing.

    Raises:
        InputError: On first use, if `degree` is not a whole number of 1 or more.

    >>> Polynomial(2).expand(np.array([[2.0, 3.0]]))
    array([[2., 3., 4., 6., 9.]])
    >>> Polynomial(2).names(["x", "y"])
    ['x^2', 'x y', 'y^2']
    """

    degree: int = 2

    def count(self, inputs: int) -> int:
        require_count("degree", self.degree)
        return comb(inputs + self.degree, self.degree) - inputs - 1

    def names(self, inputs: Sequence[str]) -> list[str]:
        return [
            " ".join(inputs[index] + (f"^{power}" if power > 1 else "") for index, power in Counter(factors).items())
            for degree in range(2, self.degree + 1)
            for factors in combinations_with_replacement(range(len(inputs)), degree)
        ]

    def write(self, inputs: Floats, out: Floats) -> None:
        # The monomials that start with input i are input i times the tail of the degree below.
        below, end = inputs, 0
        for degree in range(2, self.degree + 1):
            start = end
            for index, factor in enumerate(inputs):
                size = comb(len(inputs) - index + degree - 2, degree - 1)
                np.multiply(factor, below[-size:], out=out[end : end + size])
                end += size
            below = out[start:end]


@dataclass(eq=False, repr=False)
class ELM(FeatureMap):
    """An extreme learning machine: tanh(W x + β) with W ~ N(0, 1 / inputs) and β ~ U(−1, 1), drawn once.

    It expects inputs of order one, so scale the data first.

    Args:
        neurons: The number of features added.
        seed: Of the draw of W and β.

    Raises:
        InputError: On first use, if `neurons` is not a whole number of 1 or more.

    >>> ELM(neurons=5).prepare(2).expand(np.zeros((3, 2))).shape
    (3, 7)
    """

    neurons: int = 200
    seed: int = 0

    def count(self, inputs: int) -> int:
        require_count("neurons", self.neurons)
        return self.neurons

    def names(self, inputs: Sequence[str]) -> list[str]:
        return [f"elm{number}" for number in range(self.neurons)]

    def prepare(self, inputs: int) -> Self:
        generator = np.random.default_rng(self.seed)
        self.weights_ = generator.normal(0, inputs**-0.5, (self.neurons, inputs))
        self.biases_ = generator.uniform(-1, 1, (self.neurons, 1))
        return self

    def write(self, inputs: Floats, out: Floats) -> None:
        np.matmul(self.weights_, inputs, out=out)
        out += self.biases_
        np.tanh(out, out=out)
