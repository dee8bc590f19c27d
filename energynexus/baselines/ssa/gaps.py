"""Gap filling by repeated reconstruction (Kondrashov and Ghil, 2006)."""

import warnings

import numpy as np

from energynexus.arrays import Floats
from energynexus.baselines.ssa.hankel import Hankel, Solver
from energynexus.errors import InputError

ROUGH_TOLERANCE = 1e-2


def fill_iteratively(gappy: Hankel, rank: int, solver: Solver, tolerance: float, max_iterations: int) -> Floats:
    """(channels, length): the series with its NaNs replaced by the fixed point of a reconstruction of that rank.

    It stops once no filled value moves by more than `tolerance` standard deviations. Components join one at a time,
    or the later ones would learn the shape of the first guess and keep it.
    """
    gaps = ~np.isfinite(gappy.series)
    if gaps.all(axis=1).any():
        raise InputError(f"Channel {gaps.all(axis=1).argmax()} has no values to fill its gaps from. Leave it out.")
    observed = np.where(gaps, np.nan, gappy.series)
    series = np.where(gaps, np.nanmean(observed, axis=1, keepdims=True), observed)
    spread = np.nanstd(observed, axis=1).max()
    if not (gaps.any() and spread):
        return series

    def converge(count: int, within: float) -> bool:
        for _ in range(max_iterations):
            hankel = Hankel(series, gappy.window)
            guesses = hankel.reconstruct(hankel.leading_vectors(count, solver))[gaps]
            change = np.abs(guesses - series[gaps]).max()
            series[gaps] = guesses
            if change <= within * spread:
                return True
        return False

    for count in range(1, rank):
        converge(count, max(tolerance, ROUGH_TOLERANCE))
    if not converge(rank, tolerance):
        warnings.warn(
            f"The filled values were still moving after {max_iterations} iterations. Raise max_iterations, "
            "lower n_components, or use a window longer than the gaps.",
            stacklevel=3,
        )
    return series
