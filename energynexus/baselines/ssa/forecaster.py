"""SSA as a forecaster."""

from dataclasses import dataclass
from itertools import product
from math import ceil
from typing import Any, ClassVar, get_args

import numpy as np

from energynexus.arrays import Floats
from energynexus.baselines.residuals.forecaster import ResidualForecaster, ValidationSet
from energynexus.baselines.ssa.hankel import Hankel
from energynexus.baselines.ssa.subspace import VERTICAL, Method, Subspace
from energynexus.contracts.forecaster import Family
from energynexus.data.calendar import Seasons
from energynexus.errors import InputError
from energynexus.training.settings import Count

SEASONS_PER_WINDOW, RANK_SHARES = (1, 2, 7), (0.05, 0.15, 0.3, 0.5, 0.8)
LONGEST_WINDOW = 400


@dataclass(eq=False, repr=False)
class SSAForecaster(ResidualForecaster):
    """SSA of each target's residuals. Components are learned once, and each origin's own history is projected on them.

    Whichever of `window`, `n_components` and `method` is left as None is chosen for each target on validation.
    """

    family: ClassVar[Family] = "linear"
    uses_past: ClassVar[bool] = False

    window: Count | None = None
    n_components: Count | None = None
    method: Method | None = None

    @classmethod
    def suggest_settings(cls, trial: Any) -> dict[str, Any]:
        return {
            "window": trial.suggest_int("window", 14, 200, log=True),
            "n_components": trial.suggest_int("n_components", 2, 12),
            "method": trial.suggest_categorical("method", ["recurrent", "vector"]),
        }

    def history_needed(self, seasons: Seasons) -> int:
        return 2 * self._windows(seasons)[-1]

    def _windows(self, seasons: Seasons) -> list[int]:
        if self.window:
            return [self.window]
        return sorted({min(count * max(seasons.shortest, 4), LONGEST_WINDOW) for count in SEASONS_PER_WINDOW})

    def _choose(self, runs: list[Floats], validation: ValidationSet) -> None:
        self.subspaces_: list[Subspace] = []
        self.methods_: list[Method] = []
        for target, name in enumerate(self.problem_.targets):
            own = validation.of_target(target)
            histories = own.batch.histories[:, :, 0]
            options = self._options(_joined(runs, target))
            errors = [own.errors(self._forecast(*option, histories)[:, :, None])[0] for option in options]
            subspace, method = options[int(np.argmin(errors))]
            window, rank = subspace.basis.shape
            self.subspaces_.append(subspace)
            self.methods_.append(method)
            self.chosen_ |= {f"window.{name}": window, f"n_components.{name}": rank, f"method.{name}": method}

    def _options(self, series: Floats) -> list[tuple[Subspace, Method]]:
        options: list[tuple[Subspace, Method]] = []
        for window in self._windows(self.seasons_):
            if window > series.size // 2:
                continue
            vectors = Hankel(series, window).leading_vectors(window)
            ranks = (
                [self.n_components] if self.n_components else sorted({ceil(window * share) for share in RANK_SHARES})
            )
            subspaces = [Subspace(vectors[:, :rank]) for rank in ranks]
            usable = [subspace for subspace in subspaces if subspace.verticality < VERTICAL]
            options += product(usable, [self.method] if self.method else get_args(Method))
        if not options:
            raise InputError(
                f"SSA has no usable setting with window={self.window} and n_components={self.n_components} on "
                f"{series.size} training rows. The window must be at most half the rows, and above n_components."
            )
        return options

    def _learn(self, runs: list[Floats]) -> None:
        for target, earlier in enumerate(self.subspaces_):
            window, rank = earlier.basis.shape
            subspace = Subspace(Hankel(_joined(runs, target), window).leading_vectors(rank))
            self.subspaces_[target] = subspace if subspace.verticality < VERTICAL else earlier

    def _continue(self, histories: Floats) -> Floats:
        each = zip(self.subspaces_, self.methods_, np.moveaxis(histories, 2, 0), strict=True)
        return np.stack([self._forecast(*target) for target in each], axis=2)

    def _forecast(self, subspace: Subspace, method: Method, histories: Floats) -> Floats:
        return subspace.forecast(histories, self.problem_.horizon, method)


def _joined(runs: list[Floats], target: int) -> Floats:
    """(1, rows). The few windows that span a join hardly move the components of residuals."""
    return np.concatenate([run[:, target] for run in runs])[None]
