"""The reduced-order model as a forecaster of a wide table of meters."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from sklearn.base import clone

from energynexus.arrays import Floats
from energynexus.baselines import MVAR
from energynexus.baselines.residuals.forecaster import ResidualForecaster, ValidationSet
from energynexus.baselines.residuals.seasonal_lags import affordable_lags, seasonal_lags
from energynexus.contracts.forecaster import Family
from energynexus.data.calendar import Seasons
from energynexus.data.windows import Windows
from energynexus.rom.model import ReducedOrderModel
from energynexus.rom.reducers import POD
from energynexus.training.settings import Count, Positive

RANKS, DAYS, RIDGES = (1, 2, 4, 8, 16), (0, 1, 7), (1.0, 30.0, 1000.0)
VALUES_PER_BATCH, REMAINDER_EXAMPLES = 2**23, 200_000


@dataclass(eq=False, repr=False)
class ReducedOrderForecaster(ResidualForecaster):
    """POD-MVAR on the residuals of all targets and past inputs: what they share is forecast through a few modes.

    What the modes leave of each column follows one autoregression that all columns have in common, so the cost grows
    only linearly with their number. `rank`, `lags` (the order; by default seasonal lags of up to a week) and `ridge`
    are chosen on validation where they are None.
    """

    family: ClassVar[Family] = "linear"

    rank: Count | None = None
    lags: Count | None = None
    ridge: Positive | None = None

    @classmethod
    def suggest_settings(cls, trial: Any) -> dict[str, Any]:
        return {
            "ridge": trial.suggest_float("ridge", 1e-2, 1e4, log=True),
            "rank": trial.suggest_int("rank", 1, 32, log=True),
        }

    def history_needed(self, seasons: Seasons) -> int:
        return self.lags or seasonal_lags(seasons, DAYS[-1])[-1]

    def _choose(self, runs: list[Floats], validation: ValidationSet) -> None:
        histories, targets = validation.batch.histories, len(self.problem_.targets)
        scored = []
        for models in self._candidates(runs):
            remainder = self._fit_remainder(models[0], runs)
            left = self._continue_remainder(models[0], remainder, histories)
            for model in models:
                residuals = left + self._continue_modes(model, histories)
                scored.append((validation.errors(residuals[..., :targets]).mean(), model, remainder))
        _, self.model_, self.remainder_ = min(scored, key=lambda entry: entry[0])
        stepper = self.model_.stepper_
        self.chosen_.update(rank=self.model_.reducer.rank, longest_lag=stepper.history_length, ridge=stepper.ridge)

    def _learn(self, runs: list[Floats]) -> None:
        self.model_ = clone(self.model_).fit(runs)
        self.remainder_ = self._fit_remainder(self.model_, runs)

    def _predict(self, windows: Windows) -> Floats:
        predict, values = super()._predict, self.history_needed(windows.seasons) * len(self.problem_.columns)
        return np.concatenate([predict(batch) for batch in windows.batches(max(1, VALUES_PER_BATCH // values))])

    def _continue(self, histories: Floats) -> Floats:
        left = self._continue_remainder(self.model_, self.remainder_, histories)
        return (left + self._continue_modes(self.model_, histories))[..., : len(self.problem_.targets)]

    def _candidates(self, runs: list[Floats]) -> Iterator[list[ReducedOrderModel]]:
        """For each rank, a fitted model for each choice of lags and ridge."""
        ridges = [self.ridge] if self.ridge else RIDGES
        for rank in sorted({min(rank, runs[0].shape[1]) for rank in ([self.rank] if self.rank else RANKS)}):
            choices = (
                [self.lags] if self.lags else affordable_lags(self.seasons_, DAYS, [run[:, :rank] for run in runs])
            )
            models = (ReducedOrderModel(POD(rank), MVAR(lags)) for lags in choices)
            yield [fitted for model in models for fitted in model.fit_path(runs, ridges)]

    def _fit_remainder(self, model: ReducedOrderModel, runs: list[Floats]) -> MVAR:
        """Each column is a trajectory of one variable. So few weights need only the latest rows."""
        lags = self.lags or affordable_lags(self.seasons_, DAYS[:2], [run[:, :1] for run in runs])[-1]
        stepper = MVAR(lags, ridge=1.0, intercept="none", max_radius=1.0)
        rows = 2 * stepper.history_length + REMAINDER_EXAMPLES // (len(runs) * runs[0].shape[1])
        return stepper.fit([column[:, None] for run in runs for column in _remainder(model, run[-rows:]).T])

    def _continue_modes(self, model: ReducedOrderModel, histories: Floats) -> Floats:
        return model.reducer_.lift(model.forecast_latent(list(histories), self.problem_.horizon).states)

    def _continue_remainder(self, model: ReducedOrderModel, stepper: MVAR, histories: Floats) -> Floats:
        origins, _, columns = histories.shape
        series = _remainder(model, histories[:, -stepper.history_length :]).swapaxes(1, 2)
        rollout = stepper.try_rollout(series.reshape(origins * columns, -1, 1), self.problem_.horizon)
        return rollout.states.reshape(origins, columns, -1).swapaxes(1, 2)


def _remainder(model: ReducedOrderModel, states: Floats) -> Floats:
    return states - model.reducer_.lift(model.reducer_.reduce(states))
