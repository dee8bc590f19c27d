"""The contract of models that advance a state one step at a time.

A stepper implements `history_length`, `fit` and `_advance`. Its `fit` starts with `_training_runs`, which checks and
pads the data. Callers get two rollouts, which differ in what they do about a history that diverges:

    states = stepper.rollout(histories, steps)      # raises DivergenceError, naming the histories
    result = stepper.try_rollout(histories, steps)  # result.diverged marks them; the others are unaffected

With `pad=True`, a history is lengthened by repeating its first state, both in training and in a rollout. A
trajectory can then be forecast from its initial state alone.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from energynexus.arrays import Flags, Floats, Integers
from energynexus.contracts.arguments import finite_array, require_count
from energynexus.errors import InputError

Trajectories = Floats | Sequence[Floats]

# A state has diverged when it lies this many times farther from the training mean than any training state,
# and than any state of its own history.
DIVERGENCE_FACTOR = 100.0


class DivergenceError(InputError):
    """A rollout became infinite, or went far beyond the range of the training data and of its own history.

    Example:
        >>> from energynexus.baselines import MVAR
        >>> doubling = 2.0 ** np.arange(10)
        >>> MVAR().fit(doubling).rollout(doubling, steps=20)
        Traceback (most recent call last):
        energynexus.contracts.stepper.DivergenceError: The MVAR rollout diverged for 1 of 1 histories; ...
    """


@dataclass(frozen=True)
class Rollout:
    """The result of `Stepper.try_rollout`.

    Args:
        states: The new states, (batch, steps, variables). They are NaN from where a history diverged.
        sound_steps: For each history, the number of steps before it diverged, (batch,).

    Example:
        >>> Rollout(np.array([[[1.0], [2.0]], [[9.0], [np.nan]]]), sound_steps=np.array([2, 1])).diverged.tolist()
        [False, True]
    """

    states: Floats
    sound_steps: Integers

    @property
    def diverged(self) -> Flags:
        """(batch,): which histories diverged before the last step."""
        return self.sound_steps < self.states.shape[-2]


@dataclass(frozen=True)
class Extent:
    """The mean training state, (variables,), and the largest distance of a training value from it."""

    centre: Floats
    radius: float

    @classmethod
    def of(cls, runs: Sequence[Floats]) -> "Extent":
        centre = np.sum([run.sum(axis=0) for run in runs], axis=0) / sum(map(len, runs))
        return cls(centre, max(float(np.abs(run - centre).max()) for run in runs))

    def judge(self, histories: Floats, states: Floats) -> Rollout:
        """Find where each of (batch, steps, variables) diverges, if it does, and set it to NaN from there on."""
        radius = np.abs(histories - self.centre).max(axis=(1, 2), initial=self.radius)
        limit = DIVERGENCE_FACTOR * radius + 1e-6 * (1 + np.abs(self.centre).max())
        within = (np.abs(states - self.centre) <= limit[:, None, None]).all(axis=2)
        sound = np.logical_and.accumulate(within, axis=1)
        return Rollout(states if sound.all() else np.where(sound[:, :, None], states, np.nan), sound.sum(axis=1))


class Stepper(BaseEstimator, ABC):
    """The base of models that fit on trajectories and roll a batch of histories forward, one step at a time.

    A subclass implements `history_length`, `fit` and `_advance`, and gets the checks of inputs and of divergence.

    Example:
        >>> class Persistence(Stepper):
        ...     history_length = 1
        ...
        ...     def fit(self, trajectories):
        ...         self._training_runs(trajectories)
        ...         return self
        ...
        ...     def _advance(self, histories, steps):
        ...         return np.repeat(histories, steps, axis=1)
        >>> Persistence().fit(np.arange(5.0)).rollout([3.0, 4.0], steps=2).tolist()
        [4.0, 4.0]
    """

    @property
    @abstractmethod
    def history_length(self) -> int:
        """States that one step reads."""

    @abstractmethod
    def fit(self, trajectories: Trajectories) -> Self:
        """Fit the model. Windows never cross from one trajectory to another.

        Args:
            trajectories: One series (time,), one array (time, variables), or several of any lengths.

        Returns:
            The fitted stepper itself.

        Raises:
            InputError: A setting is bad, or the trajectories have gaps, differ in their variables or are all too short.
        """

    @abstractmethod
    def _advance(self, histories: Floats, steps: int) -> Floats:
        """Turn (batch, history_length, variables) into (batch, steps, variables). Overflow is left to the caller."""

    def rollout(self, histories: ArrayLike, steps: int) -> Floats:
        """Continue histories, feeding each new state back in.

        Args:
            histories: (batch, time, variables), one history (time, variables), or one series (time,).
            steps: The number of new states.

        Returns:
            The new states, with the axes of `histories` and `steps` in place of time.

        Raises:
            InputError: The histories are too short, have gaps, or have other variables than in `fit`.
            DivergenceError: Any history diverged.
        """
        result = self.try_rollout(histories, steps)
        if (diverged := np.flatnonzero(result.diverged)).size:
            raise DivergenceError(
                f"The {type(self).__name__} rollout diverged for {diverged.size} of {len(result.states)} histories; "
                f"history {diverged[0]} did at step {result.sound_steps[diverged[0]] + 1} of {steps}. Regularise more "
                "strongly, take fewer steps, or call try_rollout to keep the other histories."
            )
        return {1: result.states[0, :, 0], 2: result.states[0]}.get(np.ndim(histories), result.states)

    def try_rollout(self, histories: ArrayLike, steps: int) -> Rollout:
        """Like `rollout`, but mark the histories that diverge and do not raise. The result has a batch axis."""
        check_is_fitted(self)
        require_count("steps", steps)
        recent = self._recent(histories)
        with np.errstate(over="ignore", invalid="ignore"):
            return self.extent_.judge(recent, self._advance(recent, steps))

    def _training_runs(self, trajectories: Trajectories) -> list[Floats]:
        """Return the trajectories that hold at least one example, checked and padded, and note their extent."""
        runs = as_trajectories(trajectories)
        usable = [run for run in map(self._padded, runs) if len(run) > self.history_length]
        if not usable:
            raise InputError(
                f"{type(self).__name__} reads {self.history_length} states to predict the next, and the longest "
                f"trajectory has {max(map(len, runs))}. Give longer trajectories, use fewer delays, or set pad=True."
            )
        self.extent_ = Extent.of([run for run in runs if len(run)])
        return usable

    def _padded(self, states: Floats) -> Floats:
        """Put copies of the first state before (..., time, variables), if the stepper has `pad` and it is set."""
        if not getattr(self, "pad", False):
            return states
        return np.concatenate([np.repeat(states[..., :1, :], self.history_length - 1, axis=-2), states], axis=-2)

    def _recent(self, histories: ArrayLike) -> Floats:
        batch = finite_array(histories, "The histories")
        batch = batch.reshape({1: (1, -1, 1), 2: (1, *batch.shape)}.get(batch.ndim, batch.shape))
        variables, length = len(self.extent_.centre), self.history_length
        if batch.ndim != 3 or batch.shape[2] != variables or not len(batch):
            raise InputError(
                f"Expected histories of shape (batch, time, {variables}) or (time, {variables}), "
                f"received {np.shape(histories)}."
            )
        recent = self._padded(batch[:, -length:])[:, -length:]
        if recent.shape[1] < length:
            raise InputError(
                f"{type(self).__name__} reads {length} states, and the history has {batch.shape[1]}. "
                "Give a longer history, or fit with pad=True."
            )
        return recent


def as_trajectories(trajectories: Trajectories) -> list[Floats]:
    """Return a list of (time, variables) arrays from a series, one trajectory, a stack of them or a list of them."""
    if isinstance(trajectories, list | tuple):
        several = all(np.ndim(run) == 2 or getattr(run, "ndim", 0) == 1 for run in trajectories)
    else:
        several = np.ndim(trajectories) == 3
    given = trajectories if several else [trajectories]
    runs = [finite_array(run, f"Trajectory {number}") for number, run in enumerate(given)]
    runs = [run[:, None] if run.ndim == 1 else run for run in runs]
    if not runs:
        raise InputError("Expected at least one trajectory, received none.")
    for number, run in enumerate(runs):
        if run.ndim != 2 or run.shape[1] != runs[0].shape[1] or not run.shape[1]:
            raise InputError(
                "Expected trajectories of shape (time, variables), all with the same variables; "
                f"trajectory {number} has shape {run.shape}."
            )
    return runs
