"""The posterior mean from every origin of a window, and the fit of the components' variances.

With the covariance K = LLᵀ, the innovations z = L⁻¹y are uncorrelated, and each depends on earlier rows alone. The
forecast of row q from the rows up to p is Σᵢ≤ₚ (L⁻¹K)ᵢq zᵢ, so one factorisation serves all origins.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from energynexus.arrays import Flags, Floats, Integers
from energynexus.baselines.gaussian_process.kernel import Kernel
from energynexus.data.calendar import Calendar

# Variances added to the diagonal. Jitter keeps the factorisation stable, and a gap's is so large that it is ignored.
JITTER, GAP_VARIANCE = 3e-4, 1e12
# More iterations and origins fit an unusual series a little better, and take proportionally longer.
ITERATIONS, ORIGINS_A_DAY = 4, 4
# The longest Gauss-Newton step in prior deviations, and the prior's weight in days of errors.
LONGEST_STEP, PRIOR_DAYS = 1.5, 0.04
# As in a Huber loss, errors below this share of their step's mean count as squared, and larger ones as absolute.
SMALL_ERROR = 0.3


@dataclass(frozen=True)
class Posterior:
    """Evenly spaced `rows` of a calendar, `season` to a day. The first have `values`; `seen` marks the observed."""

    kernel: Kernel
    values: Floats
    seen: Flags
    calendar: Calendar
    rows: Integers
    season: int

    def forecasts(self, variances: Floats, origins: Integers, places: Integers) -> Floats:
        """The expected values at `places` (origins, steps) among the rows, each given the values up to its origin."""
        known, covariance = len(self.values), self._covariance(variances)
        lower = self._factor(covariance)
        ahead = solve_triangular(lower, covariance[:, known:], lower=True, check_finite=False)
        innovations = solve_triangular(lower, self._centred, lower=True, check_finite=False)
        running = np.cumsum(np.hstack([lower.T, ahead]) * innovations[:, None], axis=0)
        return self._first + running[origins[:, None], places]

    def fit_variances(self) -> Floats:
        """Minimise the absolute errors a day ahead, by reweighted Gauss-Newton steps from the prior's medians.

        The marginal likelihood scores only the next row, and its variances forecast a whole day much worse.
        """
        known, season, medians, log_sds = len(self.values), self.season, self.kernel.variances, self.kernel.log_sds
        starts = np.arange(known - season, known // 4, -max(1, season // ORIGINS_A_DAY))
        places = starts[:, None] + np.arange(season)
        counted = self.seen[places] & (np.cumsum(self.seen)[starts - 1] > season)[:, None]
        if not counted.any():
            return medians
        prior, z_scores = PRIOR_DAYS * season / len(np.unique(places[counted])), np.zeros(len(medians))
        for _ in range(ITERATIONS):
            errors, slopes = self.errors_and_slopes(medians * np.exp(log_sds * z_scores), places)
            size = (np.abs(errors) * counted).sum(axis=0) / np.maximum(counted.sum(axis=0), 1)
            size = np.where(size > 0, size, 1.0)
            errors, slopes = (errors / size)[counted], (log_sds * slopes / size[:, None])[counted]
            weighted = slopes.T / (np.abs(errors) + SMALL_ERROR) / len(errors)
            curvature = weighted @ slopes + prior * np.eye(len(medians))
            step = np.linalg.solve(curvature, weighted @ errors - prior * z_scores)
            z_scores += step / max(1.0, np.abs(step).max() / LONGEST_STEP)
        return medians * np.exp(log_sds * z_scores)

    def errors_and_slopes(self, variances: Floats, places: Integers) -> tuple[Floats, Floats]:
        """The errors of runs of known `places` (runs, steps), each forecast from the rows before it.

        Also (runs, steps, components): the forecasts' derivatives by the logarithm of each variance.
        """
        to_errors, weights = self._linearised(np.tensordot(variances, self._components, 1), places)
        return to_errors @ self._centred, to_errors @ ((weights @ self._components).transpose(1, 2, 0) * variances)

    def absolute_error_gradient(self, variances: Floats, places: Integers) -> Floats:
        """(known, known): the derivative of those runs' summed absolute error by each entry of the covariance."""
        to_errors, weights = self._linearised(self._covariance(variances), places)
        signs = np.sign(to_errors @ self._centred) * self.seen[places]
        return -np.einsum("rs,rsk->kr", signs, to_errors) @ weights

    @property
    def _centred(self) -> Floats:
        """The values less the first that was observed, with zeros in the gaps."""
        return np.where(self.seen, self.values - self._first, 0.0)

    def _linearised(self, covariance: Floats, places: Integers) -> tuple[Floats, Floats]:
        """For each run, the matrix A that turns values into its errors, and w = K⁻¹y of the rows before it.

        A change dK of the covariance moves the run's forecasts by A dK w.
        """
        known, lower = len(self.values), self._factor(covariance)
        inverse = solve_triangular(lower, np.eye(known), lower=True, check_finite=False)
        to_errors = lower[places[:, :, None], places[:, None]] @ inverse[places]
        return to_errors, ((inverse @ self._centred) * (np.arange(known) < places[:, :1])) @ inverse

    def _covariance(self, variances: Floats) -> Floats:
        parts = self.kernel.covariances(self.calendar, self.rows, len(self.values), self.season)
        covariance = np.zeros((len(self.values), len(self.rows)))
        for variance, part in zip(variances, parts, strict=True):
            covariance += variance * part
        return covariance

    @cached_property
    def _components(self) -> Floats:
        known = len(self.values)
        parts = self.kernel.covariances(self.calendar, self.rows[:known], known, self.season)
        return np.fromiter(parts, (float, (known, known)), len(self.kernel.components))

    @property
    def _first(self) -> float:
        return float(self.values[self.seen.argmax()])

    def _factor(self, covariance: Floats) -> Floats:
        noisy = covariance[:, : len(self.values)].copy()
        noisy[np.diag_indices_from(noisy)] += np.where(self.seen, JITTER, GAP_VARIANCE)
        return cholesky(noisy.T, lower=True, overwrite_a=True, check_finite=False)
