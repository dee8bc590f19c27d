"""The adapter that makes any stepper a forecaster."""

from abc import abstractmethod
from collections.abc import Iterator
from copy import copy, deepcopy
from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np
from sklearn.base import clone

from energynexus.arrays import Floats, Integers
from energynexus.baselines.readout.ridge import RidgeSums
from energynexus.baselines.readout.ridge_stepper import RidgeStepper
from energynexus.baselines.readout.running import RunningSums, due_for_refit
from energynexus.baselines.residuals.forecaster import ResidualForecaster, ValidationSet
from energynexus.contracts.forecaster import Family
from energynexus.contracts.stepper import Stepper
from energynexus.data.calendar import Seasons
from energynexus.data.windows import Examples
from energynexus.features.step import Steps

Candidate = tuple[dict[str, object], Stepper]


class TunedStepperForecaster(ResidualForecaster):
    """Rolls the residuals of all targets and past inputs forward together, with the best of some steppers.

    A subclass implements `_candidates`, and `history_needed` as the longest history of any. The winner is `stepper_`.
    """

    @abstractmethod
    def _candidates(self, runs: list[Floats]) -> Iterator[Candidate]:
        """Yield steppers fitted on the (time, columns) runs, each after the settings to record if it wins."""

    def _choose(self, runs: list[Floats], validation: ValidationSet) -> None:
        def error(candidate: Candidate) -> float:
            return validation.errors(self._roll(candidate[1], validation.batch.histories)).mean()

        settings, self.stepper_ = min(self._candidates(runs), key=error)
        self.chosen_.update(settings)

    def _learn(self, runs: list[Floats]) -> None:
        self.stepper_ = clone(self.stepper_).fit(runs)

    def _continue(self, histories: Floats) -> Floats:
        return self._roll(self.stepper_, histories)

    def _roll(self, stepper: Stepper, histories: Floats) -> Floats:
        return stepper.try_rollout(histories, self.problem_.horizon).states[:, :, : len(self.problem_.targets)]


class RidgeStepperForecaster(TunedStepperForecaster):
    """For `RidgeStepper`s: an update adds the new rows to the ridge's sums, and keeps the profile."""

    def _learn_profile(self, examples: Examples, steps: Steps) -> list[Floats]:
        self._running: RunningSums[RidgeSums] | None = None
        return super()._learn_profile(examples, steps)

    def _update(self, examples: Examples, new: Examples) -> None:
        stepper = cast(RidgeStepper, copy(self.stepper_))
        if due_for_refit(self.learned_rows_, len(examples.rows())):
            self._refit(examples)
            return
        running, stretches = getattr(self, "_running", None), self._stretches(examples)
        table = examples.rows(gaps=True), np.concatenate(stretches)
        covered = running.rows_in(*table) if running else 0
        stretches = [rows[rows >= covered - stepper.history_length] for rows in stretches]
        if not (runs := [self._residuals(examples, rows) for rows in stretches if len(rows) > stepper.history_length]):
            return
        sums = stepper._resume(runs, deepcopy(running.sums) if running and covered else None)
        self.stepper_, self._running = stepper, RunningSums(sums, *table)
        latest = np.abs(np.concatenate(runs)[:, : len(self.largest_residual_)]).max(axis=0)
        self.largest_residual_ = np.maximum(self.largest_residual_, latest)

    def _residuals(self, examples: Examples, rows: Integers) -> Floats:
        level, spread = self.profile_.at(examples, rows)
        return (examples.rows()[rows, self._columns] - level) / spread


@dataclass(eq=False, repr=False)
class StepperForecaster(TunedStepperForecaster):
    """Any stepper as a forecaster of timestamped tables, for use in `compare` and `train`.

    A ridge regression on the calendar and the future inputs gives each column's expected level and spread. The stepper
    forecasts the standardised residuals of all targets and past inputs together. Where it diverges, the last residual
    decays in its place, with a warning.

    Args:
        stepper: An unfitted stepper, whose settings are kept. The fitted copy is `stepper_`.

    Raises:
        InputError: From `fit`, if the table is too short for the stepper's history.

    >>> from energynexus.baselines import MVAR
    >>> from energynexus.data.problem import Problem
    >>> from energynexus.datasets import simulate_grid
    >>> table = simulate_grid(30)
    >>> model = StepperForecaster(MVAR(lags=24)).fit(table, Problem(("demand_mw",), horizon=6), validation_start=600)
    >>> model.predict(table, origins=[700]).shape
    (1, 6, 1)
    """

    family: ClassVar[Family] = "nonlinear"

    stepper: Stepper

    def _candidates(self, runs: list[Floats]) -> Iterator[Candidate]:
        yield {}, clone(self.stepper).fit(runs)

    def history_needed(self, seasons: Seasons) -> int:
        return self.stepper.history_length
