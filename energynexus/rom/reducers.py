"""Orthonormal bases in which a few coordinates describe a field."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Self

import numpy as np
from scipy import fft
from scipy.optimize import minimize_scalar
from sklearn.base import BaseEstimator
from sklearn.utils.extmath import randomized_svd

from energynexus.arrays import Floats
from energynexus.errors import InputError
from energynexus.rom.runs import Runs, as_runs

VALUES_PER_BLOCK = 2**20
MAX_CELLS_FOR_EXACT_SVD = 1536
DEFAULT_ENERGY = 0.99


class Reducer(BaseEstimator, ABC):
    """z = Φᵀ (x − mean) and back. `modes_` is Φ, (cells, rank), with the most important mode first."""

    rank: int | None

    def fit(self, runs: Runs) -> Self:
        """Learn the basis from all states of (runs, time, *field), or of a list of (time, *field)."""
        runs = as_runs(runs)
        self.field_shape_: tuple[int, ...] = runs[0].shape[1:]
        cells = runs[0][0].size
        if self.rank is not None and not (isinstance(self.rank, Integral) and 1 <= self.rank <= cells):
            raise InputError(f"Expected a rank from 1 to the field's {cells} cells, received {self.rank}.")
        self.mean_: Floats = np.zeros(cells)
        self.modes_ = np.ascontiguousarray(self._find_modes([run.reshape(len(run), cells) for run in runs]))
        return self

    def reduce(self, fields: Floats) -> Floats:
        """(..., *field) to (..., rank)."""
        flat = fields.reshape(*fields.shape[: fields.ndim - len(self.field_shape_)], len(self.mean_))
        return self._centred(flat) @ self.modes_

    def lift(self, latent: Floats) -> Floats:
        """(..., rank) to (..., *field)."""
        fields = latent @ self.modes_.T
        fields += self.mean_
        return fields.reshape(*latent.shape[:-1], *self.field_shape_)

    @abstractmethod
    def _find_modes(self, runs: Sequence[Floats]) -> Floats:
        """Return the modes of runs shaped (time, cells)."""

    def _centred(self, states: Floats) -> Floats:
        return states - self.mean_ if self.mean_.any() else np.asarray(states, dtype=float)

    def _blocks(self, runs: Sequence[Floats]) -> Iterator[Floats]:
        """The states less the mean, in double precision and a few at a time."""
        rows = max(256, VALUES_PER_BLOCK // len(self.mean_))
        return (self._centred(run[start : start + rows]) for run in runs for start in range(0, len(run), rows))

    def _second_moments(self, runs: Sequence[Floats]) -> Floats:
        return sum((block.T @ block for block in self._blocks(runs)), start=np.zeros(1))


@dataclass(eq=False, repr=False)
class POD(Reducer):
    """Proper orthogonal decomposition: the leading right singular vectors, which are the least-squares basis.

    Modes that hold only rounding error are left out. Fields of over 1,536 cells use a seeded randomised SVD.

    Args:
        rank: The number of modes.
        energy: In place of `rank`, the share of the summed squared singular values to keep. Without either, 0.99.
        centre: Whether to subtract the mean state first.

    Raises:
        InputError: In `fit`, if both `rank` and `energy` are given, or either is out of range.

    Example:
        >>> wave = np.sin(np.arange(60)[:, None] / 5 + np.linspace(0, 6, 30))  # (time, cells)
        >>> pod = POD(energy=0.99).fit(wave)
        >>> pod.reduce(wave).shape, np.allclose(pod.lift(pod.reduce(wave)), wave)
        ((60, 2), True)
    """

    rank: int | None = None
    energy: float | None = None
    centre: bool = True

    def _find_modes(self, runs: Sequence[Floats]) -> Floats:
        if self.rank is not None and self.energy is not None:
            raise InputError("The number of modes follows from rank or from energy. Give only one of them.")
        if self.energy is not None and not 0 < self.energy <= 1:
            raise InputError(f"Expected an energy share above 0 and at most 1, such as 0.99, received {self.energy}.")
        if self.centre:
            self.mean_ = sum(run.sum(axis=0, dtype=float) for run in runs) / sum(map(len, runs))
        shares, modes = self._exact(runs) if len(self.mean_) <= MAX_CELLS_FOR_EXACT_SVD else self._randomised(runs)
        rank = max(1, min(self.rank or self._rank_for_energy(shares), int((shares > 1e-14).sum())))
        self.energy_kept_ = float(shares[:rank].sum())
        modes = modes[:, :rank]
        # A mode's sign is arbitrary and differs between linear algebra libraries, so fix it.
        return modes * np.sign(modes[np.abs(modes).argmax(axis=0), np.arange(rank)])

    def _rank_for_energy(self, shares: Floats) -> int:
        return int((np.cumsum(shares) < (self.energy or DEFAULT_ENERGY)).sum()) + 1

    def _exact(self, runs: Sequence[Floats]) -> tuple[Floats, Floats]:
        energies, modes = np.linalg.eigh(self._second_moments(runs))
        return energies[::-1] / (energies.sum() or 1), modes[:, ::-1]

    def _randomised(self, runs: Sequence[Floats]) -> tuple[Floats, Floats]:
        states = np.concatenate(runs)
        states -= self.mean_
        total = sum(np.vdot(block, block) for block in self._blocks(runs)) or 1
        count = self.rank or 32
        while True:
            _, values, modes = randomized_svd(states, count, n_oversamples=count // 2 + 10, n_iter=5, random_state=0)
            shares = values.astype(float) ** 2 / total
            if self.rank or self._rank_for_energy(shares) <= count or count >= min(states.shape):
                return shares, np.linalg.qr(modes.T.astype(float))[0]  # Single precision is not quite orthonormal.
            count *= 3


@dataclass(eq=False, repr=False)
class DFT(Reducer):
    """A Fourier basis: the sines and cosines over the field's axes with the largest mean square in training.

    Args:
        rank: The number of modes. A sine and a cosine count as two.

    Raises:
        InputError: In `fit`, if `rank` is not from 1 to the number of cells.

    Example:
        >>> wave = np.sin(np.arange(60)[:, None] / 5 + 2 * np.pi * np.arange(30) / 30)  # (time, cells)
        >>> dft = DFT(rank=2).fit(wave)
        >>> np.allclose(dft.lift(dft.reduce(wave)), wave)
        True
    """

    rank: int = 20

    def _find_modes(self, runs: Sequence[Floats]) -> Floats:
        shape, cells = self.field_shape_, len(self.mean_)
        axes = tuple(range(1, len(shape) + 1))
        # Of each pair of opposite frequencies, one stands for the cosine and the other for the sine.
        index = np.arange(cells)
        opposite = np.ravel_multi_index(tuple(-part for part in np.unravel_index(index, shape)), shape, mode="wrap")
        factor = np.where(index == opposite, 1, np.sqrt(2) * np.where(index < opposite, 1, 1j))

        def transform(rows: Floats) -> Floats:
            return fft.fftn(rows.reshape(-1, *shape), axes=axes, norm="ortho").reshape(-1, cells)

        power = sum(np.square((transform(block) * factor).real).sum(axis=0) for block in self._blocks(runs))
        kept = np.argsort(-power, kind="stable")[: self.rank]
        return (transform(np.equal.outer(kept, index)) * factor[kept, None]).real.T


@dataclass(eq=False, repr=False)
class GaussHermite(Reducer):
    """The functions H_n(x/σ) exp(−x²/2σ²) on cells x = 1, 2, …, made orthonormal and sorted by mean square.

    It suits one-dimensional fields that fall off from their first cell.

    Args:
        rank: The number of modes.
        width: σ, in cells. None takes the one with the least reconstruction error, and keeps it as `width_`.

    Raises:
        InputError: In `fit`, if the field has several axes, or `rank` or `width` is out of range.

    Example:
        >>> bell = np.exp(-np.arange(1, 41) ** 2 / (2 * 8.0**2))
        >>> round(GaussHermite(rank=1).fit(np.outer([1.0, 0.8, 0.5], bell)).width_, 1)
        8.0
    """

    rank: int = 20
    width: float | None = None

    def _find_modes(self, runs: Sequence[Floats]) -> Floats:
        if len(self.field_shape_) != 1:
            raise InputError(
                f"Gauss-Hermite modes need a field with one axis, not {self.field_shape_}. Use POD or DFT."
            )
        if self.width is not None and not self.width > 0:
            raise InputError(f"Expected a width above 0, received {self.width}.")
        moments = self._second_moments(runs)
        self.width_ = self.width or self._best_width(moments)
        return self._sorted_modes(moments, self.width_)[1]

    def _best_width(self, moments: Floats) -> float:
        def lost(width: float) -> float:
            return -self._sorted_modes(moments, width)[0].sum()

        # The error has several minima, so a scan brackets the best before it is refined.
        widths = len(moments) * np.geomspace(0.03, 1, 30)
        best = int(np.argmin([lost(width) for width in widths[1:-1]]))
        return float(minimize_scalar(lost, bounds=(widths[best], widths[best + 2]), method="bounded").x)

    def _sorted_modes(self, moments: Floats, width: float) -> tuple[Floats, Floats]:
        x = np.arange(1, len(moments) + 1) / width
        # Orthogonalising x · (the last mode) spans what Gram-Schmidt on the functions would, and stays accurate.
        modes = np.zeros((min(len(x), 4 * self.rank), len(x)))
        mode = np.exp(np.maximum((x[0] ** 2 - x**2) / 2, -200))
        for order in range(len(modes)):
            for _ in range(3):
                mode = mode - (modes[:order] @ mode) @ modes[:order]
                mode /= np.linalg.norm(mode)
            modes[order], mode = mode, x * mode
        power = ((modes @ moments) * modes).sum(axis=1)
        kept = np.argsort(-power, kind="stable")[: self.rank]
        return power[kept], modes[kept].T
