"""The forecasts of a Gaussian process from every origin of a stretch, and the variances that make them best.

With the covariance K = LLᵀ, the innovations z = L⁻¹y are uncorrelated, and each depends on earlier rows alone. The
forecast of row q from the rows up to p is Σᵢ≤ₚ (L⁻¹K)ᵢq zᵢ, so one factorisation serves all origins.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from energynexus.arrays import Flags, Floats, Integers
from energynexus.baselines.gaussian_process.kernel import COMPONENTS, covariances
from energynexus.data.calendar import Calendar

USUAL_VARIANCES = np.array([component.variance for component in COMPONENTS.values()])
DOUBTS = np.array([component.doubt for component in COMPONENTS.values()])
# The noise of a reading keeps the factorisation stable. That of a gap is so large that its value counts for nothing.
READING_NOISE, GAP_NOISE = 3e-4, 1e12
# More rounds and origins fit an unusual series a little better, and take as much longer.
ROUNDS, ORIGINS_A_DAY = 4, 4
# The most that a round may move a variance, in its doubts, and the days of errors that one doubt is worth.
LONGEST_MOVE, PRIOR_DAYS = 1.5, 0.04
# Errors below this share of their step's mean count as if squared. Larger ones count by their size.
SMALL_ERROR = 0.3


@dataclass(frozen=True)
class Posterior:
    """Evenly spaced `rows` of a calendar, `season` to a day. The first have `values`, of which some were `seen`."""

    values: Floats
    seen: Flags
    calendar: Calendar
    rows: Integers
    season: int

    def forecasts(self, variances: Floats, origins: Integers, places: Integers) -> Floats:
        """The expected values at `places` (origins, steps) among the rows, each given the values up to its origin."""
        known = len(self.values)
        covariance = np.zeros((known, len(self.rows)))
        for variance, part in zip(variances, covariances(self.calendar, self.rows, known, self.season), strict=True):
            covariance += variance * part
        lower = self._factor(covariance)
        ahead = solve_triangular(lower, covariance[:, known:], lower=True, check_finite=False)
        innovations = solve_triangular(lower, self._departures, lower=True, check_finite=False)
        running = np.cumsum(np.hstack([lower.T, ahead]) * innovations[:, None], axis=0)
        return self._first + running[origins[:, None], places]

    def best_variances(self) -> Floats:
        """Minimise the absolute errors over a day ahead, by reweighted Gauss-Newton steps from the usual ones.

        The likelihood would judge by the next row alone, and forecast a day much worse.
        """
        known, season = len(self.values), self.season
        starts = np.arange(known - season, known // 4, -max(1, season // ORIGINS_A_DAY))
        places = starts[:, None] + np.arange(season)
        counted, moves = self.seen[places] & (np.cumsum(self.seen)[starts - 1] > season)[:, None], np.zeros(len(DOUBTS))
        if not counted.any():
            return USUAL_VARIANCES
        prior = PRIOR_DAYS * season / len(np.unique(places[counted]))
        for _ in range(ROUNDS):
            errors, slopes = self.errors_and_slopes(USUAL_VARIANCES * np.exp(DOUBTS * moves), places)
            size = (np.abs(errors) * counted).sum(axis=0) / np.maximum(counted.sum(axis=0), 1)
            size = np.where(size > 0, size, 1.0)
            errors, slopes = (errors / size)[counted], (DOUBTS * slopes / size[:, None])[counted]
            weighted = slopes.T / (np.abs(errors) + SMALL_ERROR) / len(errors)
            step = np.linalg.solve(weighted @ slopes + prior * np.eye(len(moves)), weighted @ errors - prior * moves)
            moves += step / max(1.0, np.abs(step).max() / LONGEST_MOVE)
        return USUAL_VARIANCES * np.exp(DOUBTS * moves)

    def errors_and_slopes(self, variances: Floats, places: Integers) -> tuple[Floats, Floats]:
        """The errors of runs of known `places` (runs, steps), each forecast from the rows before it.

        Also (runs, steps, components): how the forecasts change with the logarithm of each variance.
        """
        known = len(self.values)
        lower = self._factor(np.tensordot(variances, self._components, 1))
        inverse = solve_triangular(lower, np.eye(known), lower=True, check_finite=False)
        to_errors = lower[places[:, :, None], places[:, None]] @ inverse[places]
        weights = ((inverse @ self._departures) * (np.arange(known) < places[:, :1])) @ inverse
        # A forecast moves by the error with which it would forecast a component's own share of the fit.
        shares = (weights @ self._components).transpose(1, 2, 0) * variances
        return to_errors @ self._departures, to_errors @ shares

    @cached_property
    def _components(self) -> Floats:
        known = len(self.values)
        return np.fromiter(
            covariances(self.calendar, self.rows[:known], known, self.season), (float, (known, known)), len(COMPONENTS)
        )

    @property
    def _first(self) -> float:
        return float(self.values[self.seen.argmax()])

    @property
    def _departures(self) -> Floats:
        return np.where(self.seen, self.values - self._first, 0.0)

    def _factor(self, covariance: Floats) -> Floats:
        noisy = covariance[:, : len(self.values)].copy()
        noisy[np.diag_indices_from(noisy)] += np.where(self.seen, READING_NOISE, GAP_NOISE)
        return cholesky(noisy.T, lower=True, overwrite_a=True, check_finite=False)
