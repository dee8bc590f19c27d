"""The contract that backtests, intervals, tracking, saving and the report rely on."""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from energynexus.arrays import Floats
from energynexus.data.calendar import Seasons
from energynexus.data.cleaning import Cleaner
from energynexus.data.problem import Problem
from energynexus.data.windows import Examples, Windows

Family = Literal["naive", "linear", "nonlinear", "network", "combination"]
ORIGINS_A_BATCH = 2048


class Forecaster(BaseEstimator, ABC):
    """Fits on a regular timestamped table and predicts a batch of origins in one call.

    A model is a `@dataclass(eq=False, repr=False)` subclass whose fields are its settings. It implements
    `_fit`, `_predict` and, if it gains from more data, `_refit`. Fitted state ends in `_` and is what is saved.
    """

    family: ClassVar[Family]
    uses_past: ClassVar[bool] = True
    uses_future: ClassVar[bool] = True

    def fit(self, table: pd.DataFrame, problem: Problem, validation_start: int) -> Self:
        """Learn from the rows before `validation_start` and choose settings on the rest."""
        training = table.iloc[:validation_start]
        self.problem_ = problem
        self.cleaner_ = Cleaner.learn(training[problem.columns].to_numpy(dtype=float))
        return self.fit_examples(self._examples(training), self._examples(table, first_origin=validation_start - 1))

    def refit(self, table: pd.DataFrame) -> Self:
        """Learn from all of the table, keeping the settings that `fit` chose."""
        return self.refit_examples(self._examples(table))

    def predict(self, table: pd.DataFrame, origins: ArrayLike) -> Floats:
        """Return (origins, horizon, targets). An origin is the position of the last row seen."""
        return self.predict_windows(Windows(table, origins, self.problem_, self.cleaner_))

    # The same three, for a model that is a part of another, which has made the windows already.

    def fit_examples(self, train: Examples, validation: Examples) -> Self:
        self.problem_, self.cleaner_ = train.problem, train.cleaner
        self.chosen_: dict[str, object] = {}
        self._note_floor(train)
        self._fit(train, validation)
        return self

    def refit_examples(self, examples: Examples) -> Self:
        self._note_floor(examples)
        self._refit(examples)
        return self

    def predict_windows(self, windows: Windows) -> Floats:
        batches = [self._predict(batch) for batch in windows.batches(ORIGINS_A_BATCH)]
        return np.maximum(np.concatenate(batches), self.floor_)

    @abstractmethod
    def history_needed(self, seasons: Seasons) -> int:
        """Rows up to the origin that a forecast reads. Before `fit`, the most that it may come to read."""

    @abstractmethod
    def _fit(self, train: Examples, validation: Examples) -> None:
        """Fit on `train`, and record in `chosen_` the settings picked on `validation`."""

    def _refit(self, examples: Examples) -> None:
        """Fit again with the chosen settings. By default the first fit stands."""

    @abstractmethod
    def _predict(self, windows: Windows) -> Floats:
        """Return (origins, horizon, targets) in the targets' own units."""

    def _examples(self, table: pd.DataFrame, first_origin: int | None = None) -> Examples:
        end = len(table) - self.problem_.horizon
        if first_origin is None:
            # A short table cannot spare a whole history, so its early windows are padded.
            first_origin = min(self.history_needed(Seasons.of(table.index)) - 1, end // 4)
        return Examples(table, np.arange(first_origin, end), self.problem_, self.cleaner_)

    def _note_floor(self, examples: Examples) -> None:
        """A target that was never negative is never forecast negative."""
        lowest = examples.rows()[:, : len(self.problem_.targets)].min(axis=0)
        self.floor_ = np.where(lowest >= 0, 0.0, -np.inf)
