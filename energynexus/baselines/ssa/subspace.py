"""Recurrent and vector SSA forecasts from a signal subspace."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from energynexus.arrays import Floats
from energynexus.baselines.ssa.hankel import Hankel, antidiagonal_lengths
from energynexus.contracts.arguments import require_choice, require_count
from energynexus.errors import InputError

Method = Literal["recurrent", "vector"]
VERTICAL = 1 - 1e-10  # ν² = 1 comes out a few roundings to either side of 1.


@dataclass(frozen=True)
class Subspace:
    """The span of an orthonormal `basis` U, (window, rank). π is its last row, and U̲ the rows before."""

    basis: Floats

    @property
    def verticality(self) -> float:
        """ν² = ‖π‖²"""
        return float(self.basis[-1] @ self.basis[-1])

    @property
    def coefficients(self) -> Floats:
        """(window − 1,): U̲ π / (1 − ν²), oldest lag first."""
        return self.basis[:-1] @ self.basis[-1] / self._one_minus_verticality()

    @property
    def shift(self) -> Floats:
        """(rank, rank): the least-squares map from U without its last row to U without its first."""
        overlap, last = self.basis[:-1].T @ self.basis[1:], self.basis[-1]
        # U̲ᵀU̲ = I − π πᵀ, whose inverse is I + π πᵀ / (1 − ν²).
        return overlap + np.outer(last, last @ overlap) / self._one_minus_verticality()

    def forecast(self, histories: Floats, steps: int, method: Method, denoise: bool = True) -> Floats:
        """Continue (batch, time) histories by (batch, steps). The result may overflow."""
        require_count("steps", steps)
        require_choice("method", method, get_args(Method))
        window = len(self.basis)
        if histories.shape[1] < window:
            raise InputError(f"A history needs a whole window of {window} values, and has {histories.shape[1]}.")
        with np.errstate(over="ignore", invalid="ignore"):
            if method == "vector":
                return histories[:, -window:] @ self.basis @ self._vector_weights(steps)
            # The last window − 1 reconstructed values depend on these alone.
            recent = histories[:, -(2 * window - 2 if denoise else window) :]
            if len(recent) > steps:
                return recent @ self._recurrent_weights(recent.shape[1], steps, denoise)
            start = Hankel(recent, window).reconstruct(self.basis) if denoise else recent
            return self._recur(start[:, 1 - window :], steps)

    def _recur(self, start: Floats, steps: int) -> Floats:
        """Continue (batch, window − 1) by (batch, steps)."""
        coefficients, order = self.coefficients, start.shape[1]
        series = np.pad(start, [(0, 0), (0, steps)])
        for step in range(steps):
            series[:, order + step] = series[:, step : order + step] @ coefficients
        return series[:, order:]

    def _recurrent_weights(self, length: int, steps: int, denoise: bool) -> Floats:
        """(length, steps): the forecast is linear in the history, so a large batch needs only this matrix."""
        coefficients, window = self.coefficients, len(self.basis)
        weights = np.zeros((steps, length))
        row = coefficients
        for step in range(steps):
            weights[step, 1 - window :] = row
            row = row[-1] * coefficients + np.r_[0, row[:-1]]
        if not denoise:
            return weights.T
        # Reconstruction is D⁻¹ S with S symmetric and D the antidiagonal lengths, so its transpose is D (D⁻¹ S) D⁻¹.
        lengths = antidiagonal_lengths(length, window)
        return (Hankel(weights / lengths, window).reconstruct(self.basis) * lengths).T

    def _vector_weights(self, steps: int) -> Floats:
        """(rank, steps): from the coordinates z of the last lagged vector to the new values.

        With P the shift, new lagged vector j is U Pʲ z. The antidiagonal of step h is therefore m Pʰ z, where m is
        the mean of U[L − 1 − i] Pⁱ over the rows, and no lagged vector need be formed.
        """
        shift, mean = self.shift, np.zeros(self.basis.shape[1])
        for row in self.basis / len(self.basis):
            mean = mean @ shift + row
        weights = np.empty((steps, len(mean)))
        for step in range(steps):
            weights[step] = mean = mean @ shift
        return weights.T

    def _one_minus_verticality(self) -> float:
        if self.verticality >= VERTICAL:
            raise InputError(
                f"These {self.basis.shape[1]} components have verticality ν² = {self.verticality:.6g}, so they do not "
                "determine the next value. ν² must be below 1: choose fewer components or a longer window."
            )
        return 1 - self.verticality
