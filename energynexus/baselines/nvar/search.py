"""The two-phase search for an NVAR's number of delays and its ridge penalty."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone

from energynexus.arrays import Floats
from energynexus.baselines.nvar.stepper import NVAR
from energynexus.contracts.arguments import finite_array, require_count
from energynexus.contracts.stepper import DivergenceError
from energynexus.errors import InputError

REFINED_NEIGHBOURS = 2  # The second phase spans this many grid penalties on each side of the best.


@dataclass(eq=False, repr=False)
class NVARSearch(BaseEstimator):
    """Grid search for an NVAR's `delays` and `ridge`, by the RMSE of one rollout over the end of a series.

    The first phase tries the whole grid. The second refines the penalty around the best, at its delays. Each number
    of delays takes one factorisation, and its penalties roll forward together.

    Args:
        model: The NVAR whose other settings are kept.
        delays: The numbers of delays to try.
        ridges: The penalties to try. None is 100 values from 1e-8 to 1e3.
        validation_share: The share of the series, at its end, that is forecast and scored.
        refinements: The number of penalties in the second phase.

    Attributes:
        best_model_: The model with `best_delays_` and `best_ridge_`, fitted on all of the series.
        best_error_: The RMSE of those settings.
        errors_: The RMSE for (`delays_`, `ridges_`). It is infinite where the rollout diverged.
        refined_errors_: The same for `refined_ridges_`.

    Raises:
        InputError: In `fit`, if the series has gaps or is too short, or the largest model is too large for memory.
        DivergenceError: In `fit`, if every rollout diverged.

    Example:
        >>> wave = np.sin(np.arange(200) / 5)  # A sine wave follows from its last two values.
        >>> NVARSearch(delays=[1, 2], ridges=[1e-6, 1.0]).fit(wave).best_delays_
        2
    """

    model: NVAR = field(default_factory=NVAR)
    delays: Sequence[int] = tuple(range(1, 11))
    ridges: Sequence[float] | Floats | None = None
    validation_share: float = 0.05
    refinements: int = 100

    def fit(self, series: ArrayLike) -> Self:
        """Search on one (time, variables) or (time,) series."""
        train, validation = self._split(series)
        self.delays_ = np.unique(self.delays)
        self.ridges_ = np.geomspace(1e-8, 1e3, 100) if self.ridges is None else np.unique(self.ridges).astype(float)
        self._require_feasible(train)

        self.errors_ = np.array([self._errors(delays, self.ridges_, train, validation) for delays in self.delays_])
        if np.isinf(self.errors_).all():
            raise DivergenceError(f"All {self.errors_.size} rollouts of the search diverged. Try larger ridges.")
        row, column = divmod(int(self.errors_.argmin()), len(self.ridges_))
        self.best_delays_ = int(self.delays_[row])

        around = self.ridges_[max(0, column - REFINED_NEIGHBOURS) : column + REFINED_NEIGHBOURS + 1]
        self.refined_ridges_ = np.union1d(np.linspace(around[0], around[-1], self.refinements), self.ridges_[column])
        self.refined_errors_ = self._errors(self.best_delays_, self.refined_ridges_, train, validation)
        self.best_ridge_ = float(self.refined_ridges_[self.refined_errors_.argmin()])
        self.best_error_ = float(self.refined_errors_.min())

        self.best_model_ = self._with(self.best_delays_).set_params(ridge=self.best_ridge_)
        self.best_model_.fit(np.concatenate([train, validation]))
        return self

    def _with(self, delays: int) -> NVAR:
        return clone(self.model).set_params(delays=int(delays))

    def _errors(self, delays: int, ridges: Floats, train: Floats, validation: Floats) -> Floats:
        result = NVAR.rollout_path(self._with(delays).fit_path(train, ridges), train, len(validation))
        return np.where(result.diverged, np.inf, np.sqrt(np.mean((result.states - validation) ** 2, axis=(1, 2))))

    def _split(self, series: ArrayLike) -> list[Floats]:
        values = finite_array(series, "The series")
        if values.ndim not in (1, 2):
            raise InputError(f"Expected one series of shape (time,) or (time, variables), received {values.shape}.")
        held_out = round(self.validation_share * len(values))
        if not 0 < held_out < len(values):
            raise InputError(
                f"A validation_share of {self.validation_share} holds out {held_out} of {len(values)} rows. "
                "Choose a share that leaves rows on both sides."
            )
        return np.split(values.reshape(len(values), -1), [-held_out])

    def _require_feasible(self, train: Floats) -> None:
        """Check the largest model first, so that the search does not fail at its end."""
        if not len(self.delays_):
            raise InputError("Expected at least one number of delays to try, received none.")
        require_count("delays", self.delays_[0].item())
        require_count("refinements", self.refinements, least=0)
        largest = self._with(self.delays_[-1])
        if largest.history_length >= len(train):
            raise InputError(
                f"{self.delays_[-1]} delays read {largest.history_length} rows, and {len(train)} are left to train on. "
                "Try fewer delays or give a longer series."
            )
        largest.require_memory(len(train) - largest.history_length, train.shape[1])
