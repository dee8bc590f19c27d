"""The contract of models that advance a state one step at a time."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

from sklearn.base import BaseEstimator

from energynexus.arrays import Floats


class Stepper(BaseEstimator, ABC):
    """Fits on trajectories and rolls a batch of histories forward."""

    @property
    @abstractmethod
    def history_length(self) -> int:
        """States that one step reads."""

    @abstractmethod
    def fit(self, trajectories: Floats | Sequence[Floats]) -> Self:
        """Fit on one (time, variables) array, or on several of any lengths. Windows never cross trajectories."""

    @abstractmethod
    def rollout(self, histories: Floats, steps: int) -> Floats:
        """Continue (batch, time, variables) histories and return the new states, (batch, steps, variables)."""
