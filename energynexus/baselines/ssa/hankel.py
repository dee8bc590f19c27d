"""The trajectory matrix of a series, as products by FFT (Korobeynikov, 2010). The matrix itself is never stored."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg
from scipy.sparse.linalg import LinearOperator, eigsh

from energynexus.arrays import Floats

Solver = Literal["auto", "dense", "lanczos"]
SMALL_MATRIX, SHORT_WINDOW = 250_000, 400
VALUES_PER_BLOCK, VALUES_PER_BATCH = 2**21, 80_000


def antidiagonal_lengths(length: int, window: int) -> Floats:
    """(length,): how often each value of a series appears in its trajectory matrix."""
    rising = np.arange(1.0, length + 1)
    return np.minimum(np.minimum(rising, rising[::-1]), min(window, length - window + 1))


class Hankel:
    """H[i, (c, j)] = series[c, i + j] for (channels, length) series: `window` rows, and `width` columns a channel."""

    def __init__(self, series: Floats, window: int) -> None:
        self.series, self.window = series, window
        self.channels, self.length = series.shape
        self.width = self.length - window + 1
        self._size = fft.next_fast_len(self.length, real=True)

    @property
    def full_rank(self) -> int:
        return min(self.window, self.channels * self.width)

    @cached_property
    def _spectrum(self) -> np.ndarray:
        return fft.rfft(self.series, self._size)

    def _coordinates(self, spectra: np.ndarray) -> Floats:
        """Hᵀu, (..., channels, width), from the spectra of vectors u."""
        return fft.irfft(self._spectrum * spectra.conj(), self._size)[..., : self.width]

    def combine(self, weights: Floats) -> Floats:
        """Hv: (channels, width) to (window,)."""
        return fft.irfft((self._spectrum * fft.rfft(weights, self._size).conj()).sum(axis=0), self._size)[: self.window]

    def reconstruct(self, basis: Floats) -> Floats:
        """(channels, length): the antidiagonal means of U Uᵀ H, for U of (window, rank). Each term is a convolution."""
        total = np.zeros_like(self._spectrum)
        for spectra, weights in self._projections(basis):
            total += (spectra * fft.rfft(weights, self._size)).sum(axis=0)
        return fft.irfft(total, self._size)[:, : self.length] / antidiagonal_lengths(self.length, self.window)

    def singular_values(self, basis: Floats) -> Floats:
        """(rank,): ‖Hᵀu‖ for each column u of (window, rank)."""
        return np.concatenate([np.linalg.norm(weights, axis=(1, 2)) for _, weights in self._projections(basis)])

    def _projections(self, basis: Floats) -> Iterator[tuple[np.ndarray, Floats]]:
        """The spectra of a few vectors u at a time, and their Hᵀu, (vectors, channels, width). Batches are faster."""
        count = max(1, VALUES_PER_BATCH // self.series.size)
        for first in range(0, basis.shape[1], count):
            spectra = fft.rfft(basis.T[first : first + count, None], self._size)
            yield spectra, self._coordinates(spectra)

    def leading_vectors(self, count: int, solver: Solver = "auto") -> Floats:
        """(window, count): the left singular vectors of the largest singular values, the largest first."""
        small = self.window * self.width * self.channels <= SMALL_MATRIX
        if solver == "auto":
            solver = "dense" if small or self.window <= SHORT_WINDOW or 3 * count > self.full_rank else "lanczos"
        if not self.series.any():
            return np.eye(self.window, count)
        if solver == "lanczos" and count < self.window:
            vectors = self._by_lanczos(count)
        elif small or self.window > self.full_rank:
            lagged = sliding_window_view(self.series, self.window, axis=1).reshape(-1, self.window)
            vectors = linalg.svd(lagged, full_matrices=False)[2][:count].T
        else:
            vectors = self._by_covariance(count)
        return vectors * np.where(vectors[0] < 0, -1, 1)

    def _by_lanczos(self, count: int) -> Floats:
        # ARPACK's test of convergence is absolute for small eigenvalues, so the series must be of order one.
        unit = Hankel(self.series / np.abs(self.series).max(), self.window)
        gram = LinearOperator((self.window,) * 2, unit._gram_product(), dtype=float)
        start = np.random.default_rng(0).normal(size=self.window)
        values, vectors = eigsh(gram, count, which="LA", v0=start, tol=1e-11)
        return vectors[:, np.argsort(-values)]

    def _gram_product(self) -> Callable[[Floats], Floats]:
        """u ↦ H Hᵀu, by transforms of twice the window where those are shorter than the series.

        Wrapping the series round adds window − 1 columns W to H and makes the product a Toeplitz matrix T of circular
        autocorrelations. So H Hᵀ = T − W Wᵀ.
        """
        window, size = self.window, fft.next_fast_len(2 * self.window - 1, real=True)
        if size >= self._size:
            return lambda vector: self.combine(self._coordinates(fft.rfft(vector, self._size)))
        lags = fft.irfft((np.abs(fft.rfft(self.series)) ** 2).sum(axis=0), self.length)[:window]
        toeplitz = fft.rfft(np.r_[lags, np.zeros(size - 2 * window + 1), lags[:0:-1]]).real
        wrapped = fft.rfft(np.hstack([self.series[:, 1 - window :], self.series[:, : window - 1]]), size)

        def product(vector: Floats) -> Floats:
            spectrum = fft.rfft(vector, size)
            weights = fft.irfft(wrapped * spectrum.conj(), size)[:, : window - 1]
            surplus = (wrapped * fft.rfft(weights, size).conj()).sum(axis=0)
            return fft.irfft(toeplitz * spectrum - surplus, size)[:window]

        return product

    def _by_covariance(self, count: int) -> Floats:
        """From H Hᵀ, summed in blocks: far quicker than an SVD when the series is much longer than the window."""
        gram, rows = np.zeros((self.window, self.window)), max(self.window, VALUES_PER_BLOCK // self.window)
        for lagged in sliding_window_view(self.series, self.window, axis=1):
            for start in range(0, self.width, rows):
                block = lagged[start : start + rows].copy()
                gram += block.T @ block
        return linalg.eigh(gram, driver="evd")[1][:, ::-1][:, :count]
