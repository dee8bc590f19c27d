"""Singular spectrum analysis of one series, or of several together."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from energynexus.arrays import Floats, Integers
from energynexus.baselines.ssa.gaps import fill_iteratively
from energynexus.baselines.ssa.hankel import Hankel, Solver, antidiagonal_lengths
from energynexus.baselines.ssa.subspace import Method, Subspace
from energynexus.contracts.arguments import finite_array, float_array, require_choice, require_count
from energynexus.contracts.stepper import DivergenceError
from energynexus.errors import InputError

Group = int | Iterable[int] | None
DEFAULT_COMPONENTS = 50


@dataclass(eq=False, repr=False)
class SSA(BaseEstimator):
    """Singular spectrum analysis: H = Σᵢ σᵢ uᵢ vᵢᵀ for the trajectory matrix H[i, j] = x[i + j].

    After Golyandina, Nekrutkin and Zhigljavsky (2001), "Analysis of Time Series Structure". A series is (time,), or
    (time, channels) for multichannel SSA, in which the channels' matrices stand side by side and share the uᵢ.
    The methods' `group` holds component numbers, counted from 0. None means all that were computed.

    Args:
        window: The rows of H, each a lagged copy of the series. None is half the series.
        n_components: The number of leading components to compute. None is at most 50.
        solver: "dense", "lanczos" for a few components of a long window, or "auto" to choose by size.

    Raises:
        InputError: In `fit`, if the series has gaps, or is too short for the window or the components.

    Example:
        >>> wave = np.sin(2 * np.pi * np.arange(120) / 12)
        >>> ssa = SSA(window=24, n_components=2).fit(wave)
        >>> ssa.periods()["period"].round(3).tolist()
        [12.0]
        >>> np.allclose(ssa.forecast(12), wave[:12])
        True
    """

    window: int | None = None
    n_components: int | None = None
    solver: Solver = "auto"

    def fit(self, series: ArrayLike) -> Self:
        """Find `singular_values_` (components,) and `left_vectors_` (window, components)."""
        values = finite_array(series, "The series", "Fill them first, with SSA(...).fill_gaps(series).").copy()
        hankel, count = self._embed(values)
        self.series_, self.left_vectors_ = values, hankel.leading_vectors(count, self.solver)
        self.singular_values_ = hankel.singular_values(self.left_vectors_)
        return self

    @property
    def contributions(self) -> Floats:
        """(components,): each one's share σᵢ² / ‖H‖² of the whole, including what was not computed."""
        hankel = self._hankel()
        total = (hankel.series**2 @ antidiagonal_lengths(hankel.length, hankel.window)).sum()
        return self.singular_values_**2 / (total or 1)

    def reconstruct(self, group: Group = None) -> Floats:
        """The part of the series that the components make up, in the series' shape."""
        return self._shaped(self._hankel().reconstruct(self._subspace(group).basis))

    def components(self, group: Group = None) -> Floats:
        """(components, *series shape): the reconstruction of each by itself."""
        hankel = self._hankel()
        return np.stack([self._shaped(hankel.reconstruct(u[:, None])) for u in self._subspace(group).basis.T])

    def forecast(
        self, steps: int, group: Group = None, method: Method = "recurrent", *, denoise: bool = True
    ) -> Floats:
        """Forecast the fitted series.

        Args:
            steps: The number of new values.
            group: The components to continue.
            method: "recurrent" continues the series by `coefficients`. "vector" advances the last lagged vector within
                the components' span, and averages the antidiagonals.
            denoise: Whether "recurrent" starts from the reconstruction, or from the series itself.

        Returns:
            The new values only: (steps,) or (steps, channels).

        Raises:
            InputError: The group is not valid, or its `verticality` is 1.
            DivergenceError: The forecast overflowed.
        """
        check_is_fitted(self)
        return self.forecast_from(self.series_, steps, group, method, denoise=denoise)

    def forecast_from(
        self,
        histories: ArrayLike,
        steps: int,
        group: Group = None,
        method: Method = "recurrent",
        *,
        denoise: bool = True,
    ) -> Floats:
        """Forecast from new data without decomposing again.

        A history has the fitted series' axes and at least `window` rows. A leading batch axis gives many origins.
        """
        subspace, given = self._subspace(group), finite_array(histories, "The histories")
        channels = self.series_.shape[1:]
        time = given.ndim - self.series_.ndim
        if time not in (0, 1) or given.shape[time + 1 :] != channels or not given.size:
            axes = ", ".join(["time", *map(str, channels)])
            raise InputError(f"Expected histories of shape ({axes}) or (batch, {axes}), received {given.shape}.")
        rows = np.moveaxis(given, time, -1)
        new = subspace.forecast(rows.reshape(-1, rows.shape[-1]), steps, method, denoise)
        if not np.isfinite(new).all():
            raise DivergenceError("The SSA forecast overflowed. Take fewer steps, or leave out the growing components.")
        return np.moveaxis(new.reshape(*rows.shape[:-1], steps), -1, time)

    def extend(self, steps: int, group: Group = None, method: Method = "recurrent") -> Floats:
        """The reconstruction followed by its forecast, in one array."""
        numbers = self._numbers(group)
        return np.concatenate([self.reconstruct(numbers), self.forecast(steps, numbers, method)])

    def coefficients(self, group: Group = None) -> Floats:
        """(window − 1,): the linear recurrence, oldest lag first: x[n] = coefficients @ x[n − window + 1 : n]."""
        return self._subspace(group).coefficients

    def verticality(self, group: Group = None) -> float:
        """ν², the summed squares of the last entries of the uᵢ. Forecasts need ν² < 1 and are fragile near it."""
        return self._subspace(group).verticality

    def periods(self, group: Group = None) -> pd.DataFrame:
        """ESPRIT: the `period` in rows and the `growth` a row of each oscillation, longest first. A trend's is inf."""
        roots = np.linalg.eigvals(self._subspace(group).shift)
        roots = roots[roots.imag >= 0]
        with np.errstate(divide="ignore"):
            found = pd.DataFrame({"period": 2 * np.pi / np.abs(np.angle(roots)), "growth": np.abs(roots)})
        return found.sort_values(["period", "growth"], ascending=False, ignore_index=True)

    def w_correlation(self, group: Group = None) -> Floats:
        """(components, components): cosines between reconstructions, weighting a value by its count in H.

        Components near 0 are well separated; those near ±1 belong together.
        """
        components = self.components(group)
        weights = np.sqrt(antidiagonal_lengths(len(self.series_), len(self.left_vectors_)))
        rows = (components.reshape(len(components), len(weights), -1) * weights[:, None]).reshape(len(components), -1)
        norms = np.linalg.norm(rows, axis=1, keepdims=True)
        rows /= np.where(norms > 0, norms, 1)
        correlation = np.clip(rows @ rows.T, -1, 1)
        np.fill_diagonal(correlation, 1)
        return correlation

    def groups(self, n_groups: int | None = None, threshold: float = 0.3) -> list[list[int]]:
        """Group the components by average linkage on |w-correlation|, the leading group first.

        Groups merge while their mean correlation is above `threshold`, or until `n_groups` are left.
        """
        if not 0 <= threshold <= 1:
            raise InputError(f"Expected threshold to be between 0 and 1, received {threshold}.")
        distance = 1 - np.abs(self.w_correlation())
        if len(distance) == 1:
            return [[0]]
        tree = hierarchy.linkage(squareform(distance, checks=False), "average")
        if n_groups is None:
            labels = hierarchy.fcluster(tree, 1 - threshold, "distance")
        else:
            require_count("n_groups", n_groups)
            labels = hierarchy.fcluster(tree, n_groups, "maxclust")
        return sorted(np.flatnonzero(labels == label).tolist() for label in set(labels))

    def fill_gaps(self, series: ArrayLike, tolerance: float = 1e-5, max_iterations: int = 200) -> Floats:
        """Return the series with each NaN replaced by its reconstruction from `n_components`. It needs no `fit`.

        The values on both sides of a gap are used, so this is not for preparing a backtest.
        """
        if self.n_components is None:
            raise InputError("Filling gaps needs n_components: one for a level, two for a trend, two for each cycle.")
        require_count("max_iterations", max_iterations)
        values = float_array(series, "The series")
        hankel, count = self._embed(values)
        filled = fill_iteratively(hankel, count, self.solver, tolerance, max_iterations)
        return filled.T.reshape(values.shape)

    def _embed(self, values: Floats) -> tuple[Hankel, int]:
        """The trajectory matrix and the number of components, with the settings checked against the series."""
        require_choice("solver", self.solver, get_args(Solver))
        if values.ndim not in (1, 2) or len(values) < 3 or not values.size:
            raise InputError(
                f"Expected a series (time,) or (time, channels) of 3 or more rows, received {values.shape}."
            )
        window = (len(values) + 1) // 2 if self.window is None else self.window
        require_count("window", window, least=2)
        if window >= len(values):
            raise InputError(
                f"A window of {window} does not fit a series of {len(values)} rows. Choose at most "
                f"{len(values) - 1}; up to half the series is usual. Time is the first axis."
            )
        hankel = Hankel(values.reshape(len(values), -1).T, window)
        count = min(DEFAULT_COMPONENTS, hankel.full_rank) if self.n_components is None else self.n_components
        require_count("n_components", count)
        if count > hankel.full_rank:
            raise InputError(
                f"A window of {window} on {len(values)} rows gives {hankel.full_rank} components, and n_components "
                f"is {count}. Lower it, or move the window toward half the series."
            )
        return hankel, count

    def _hankel(self) -> Hankel:
        check_is_fitted(self)
        return Hankel(self.series_.reshape(len(self.series_), -1).T, len(self.left_vectors_))

    def _shaped(self, channels: Floats) -> Floats:
        return channels.T.reshape(self.series_.shape)

    def _subspace(self, group: Group) -> Subspace:
        numbers = self._numbers(group)
        return Subspace(self.left_vectors_[:, numbers])

    def _numbers(self, group: Group) -> Integers:
        check_is_fitted(self)
        count = len(self.singular_values_)
        if group is None:
            return np.arange(count)
        given = list(group) if isinstance(group, Iterable) else [group]
        valid = all(isinstance(number, int | np.integer) and 0 <= number < count for number in given)
        if not (given and valid and len(set(given)) == len(given)):
            raise InputError(
                f"Expected a group of distinct component numbers from 0 to {count - 1}, received {given}. "
                "For later components, fit with a larger n_components."
            )
        return np.array(given, dtype=int)
