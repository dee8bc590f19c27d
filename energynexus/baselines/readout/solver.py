"""The normal equations of a ridge regression, (XᵀX + γ I) W = XᵀY. Every ridge in the package solves them here."""

import numpy as np
from scipy import linalg
from scipy.linalg.lapack import dposv

from energynexus.arrays import Floats
from energynexus.errors import InputError

FEW_PENALTIES = 6  # Up to here a Cholesky factor for each is cheaper than one eigendecomposition.


def solve_normal_equations(gram: Floats, cross: Floats, penalty: Floats | float, in_a_loop: bool = False) -> Floats:
    """Solve for W (…, features, outputs), given the `gram` matrix (…, features, features) and the `cross` products.

    `penalty` is one number, or broadcasts to (…, features). A single system raises `LinAlgError` unless it is
    positive definite. Leading axes hold separate regressions, where NaN in one gives NaN for that one alone.

    `in_a_loop` calls LAPACK directly, which is quicker for hundreds of small systems in a row. A lone system keeps to
    NumPy: SciPy has a thread pool of its own, and the two slow each other down for a while after each call.
    """
    system, diagonal = gram.copy(), np.arange(gram.shape[-1])
    system[..., diagonal, diagonal] += penalty
    if not in_a_loop:
        if system.ndim == 2:
            np.linalg.cholesky(system)  # Only as the check.
        return np.linalg.solve(system, cross)
    _, weights, failed = dposv(system.T, cross, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("The sums of a ridge hold NaN or have overflowed.")
    return weights


def solve_penalty_path(gram: Floats, cross: Floats, penalties: Floats) -> Floats:
    """(penalties, features, outputs): the solution for each penalty, of least norm where the system is singular."""
    if not np.isfinite(gram).all():
        raise InputError("The features overflow or hold NaN. Scale the data down, or lower the polynomial degree.")
    if len(penalties) <= FEW_PENALTIES and penalties.min() > 0:
        try:
            return np.stack([solve_normal_equations(gram, cross, penalty) for penalty in penalties])
        except linalg.LinAlgError:
            pass  # The penalty is below the rounding of a singular matrix, which the eigenvalues cope with.
    values, vectors = linalg.eigh(gram, driver="evd", check_finite=False)
    shifted = np.maximum(values, 0) + penalties[:, None]
    rounding = np.finfo(float).eps * values[-1] * np.where(penalties > 0, 0.1, len(values))
    gains = np.divide(1, shifted, out=np.zeros_like(shifted), where=shifted > rounding[:, None])
    return matmul_each(vectors, gains[:, :, None] * (vectors.T @ cross))


def matmul_each(matrix: Floats, stack: Floats) -> Floats:
    """matrix @ stack, as one product rather than many thin ones."""
    return np.ascontiguousarray(np.tensordot(matrix, stack, axes=(1, 1)).transpose(1, 0, 2))
