"""Running sums of XᵀX over blocks of (rows, features)."""

from itertools import pairwise

import numpy as np

from energynexus.arrays import Floats

PANELS = 10


class Gram:
    """The Gram matrix XᵀX of `width` features."""

    def __init__(self, width: int) -> None:
        self._sum = np.zeros((width, width))

    def add(self, features: Floats) -> None:
        self._sum += features.T @ features

    def total(self) -> Floats:
        return self._sum


class QuadraticGram(Gram):
    """For `linear` features followed by the products hᵢhⱼ, i ≤ j, of `inputs` values. It halves the work.

    Σ (hᵢhⱼ)(hₖhₗ) is the same for any order of its four factors, so only i ≤ j ≤ k ≤ l is summed, in a few panels.
    """

    def __init__(self, linear: int, inputs: int) -> None:
        self._linear, self._inputs = linear, inputs
        self._first, self._second = (part.astype(np.int16) for part in np.triu_indices(inputs))
        self._width = linear + len(self._first)
        self._panels = [(np.arange(linear), 0)]
        for low, high in pairwise(np.unique(np.linspace(0, inputs, PANELS + 1).astype(int))):
            rows = np.flatnonzero((low <= self._second) & (self._second < high))
            self._panels.append((linear + rows, linear + int(np.searchsorted(self._first, low))))
        self._sums = [np.zeros((len(rows), self._width - start)) for rows, start in self._panels]

    def add(self, features: Floats) -> None:
        for (rows, start), panel in zip(self._panels, self._sums, strict=True):
            panel += features.T[rows] @ features[:, start:]

    def total(self) -> Floats:
        gram, linear = np.zeros((self._width, self._width)), self._linear
        for (rows, start), panel in zip(self._panels, self._sums, strict=True):
            gram[rows, start:] = panel
        gram[:, :linear] = gram[:linear].T
        first, second = self._first, self._second
        column = np.zeros((self._inputs, self._inputs), int)
        column[first, second] = np.arange(linear, self._width)
        middle = np.maximum.outer(first, first), np.minimum.outer(second, second)
        lower_pair = column[np.minimum.outer(first, first), np.minimum(*middle)]
        upper_pair = column[np.maximum(*middle), np.maximum.outer(second, second)]
        gram[linear:, linear:] = gram[lower_pair, upper_pair]
        return gram
