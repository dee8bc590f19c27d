"""The nonlinear vector autoregression, also called next-generation reservoir computing."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, Self, get_args

import numpy as np
from sklearn.base import clone

from energynexus.arrays import Floats, Integers
from energynexus.baselines.readout.gram import Gram, QuadraticGram
from energynexus.baselines.readout.ridge import Intercept
from energynexus.baselines.readout.ridge_stepper import RidgeStepper
from energynexus.baselines.readout.taps import roll_forward, tap_offsets
from energynexus.contracts.arguments import require_choice, require_count
from energynexus.contracts.stepper import Rollout
from energynexus.errors import InputError
from energynexus.features.maps import FeatureMap, Polynomial

Target = Literal["increment", "state"]


@dataclass(eq=False, repr=False)
class NVAR(RidgeStepper):
    """x(t + 1) = x(t) + W [1 ⊕ h ⊕ φ(h)], with the delayed states (taps) h = x(t) ⊕ x(t − s) ⊕ … ⊕ x(t − (k − 1) s).

    After Gauthier, Bollt, Griffith and Barbosa (2021), "Next generation reservoir computing". See `Stepper` for `fit`
    and `rollout`.

    Args:
        delays: k, or the lags themselves, as in `MVAR`.
        skip: s, the steps between the taps.
        features: φ: `Polynomial()`, `ELM()` or `Linear()`.
        ridge: The penalty on W, against the summed squared error.
        target: "increment" is the equation above. With "state", the readout gives x(t + 1) itself.
        intercept: "free" leaves the constant unpenalised, "penalised" treats it as a weight, and "none" omits it.
        nonlinear_delays: How many of the newest taps φ reads, which keeps many delays cheap. None is all.
        pad: Repeat the first state to fill a short history, in training and in rollouts.
        bounded: Clip each step to the range that each variable has in training and in the states that the rollout
            starts from, so that it cannot diverge. The fit is the same.

    Raises:
        InputError: In `fit`, for a bad setting or trajectory, or a model too large for memory.

    Example:
        >>> from energynexus.datasets import simulate_lorenz
        >>> lorenz = simulate_lorenz(620)
        >>> forecast = NVAR(delays=2).fit(lorenz[200:600]).rollout(lorenz[:600], steps=20)
        >>> bool(np.abs(forecast - lorenz[600:]).max() < 0.5)
        True
    """

    delays: int | tuple[int, ...] = 2
    skip: int = 1
    features: FeatureMap = field(default_factory=Polynomial)
    ridge: float = 2.5e-6
    target: Target = "increment"
    intercept: Intercept = "penalised"
    nonlinear_delays: int | None = None
    pad: bool = False
    bounded: bool = False

    @property
    def offsets(self) -> Integers:
        return tap_offsets("delays", self.delays, self.skip)

    def feature_count(self, variables: int) -> int:
        if not isinstance(self.features, FeatureMap):
            raise InputError(f"Expected features to be Polynomial(), ELM() or Linear(), received {self.features!r}.")
        return len(self.offsets) * variables + self.features.count(self._nonlinear_inputs(variables))

    def feature_names(self, variables: Sequence[str] | None = None) -> list[str]:
        """A name for each row of `readout_.weights`, such as "x(t) z(t-1)"."""
        count = len(self.readout_.intercept)
        variables = [f"x{number}" for number in range(count)] if variables is None else list(variables)
        if len(variables) != count:
            raise InputError(f"Expected a name for each of {count} variables, received {len(variables)}.")
        linear = [f"{name}(t{-offset or ''})" for offset in self.offsets for name in variables]
        return linear + self.features_.names(linear[: self.nonlinear_inputs_])

    def _size_settings(self) -> str:
        return " or ".join(["delays", "nonlinear_delays", *self.features.get_params().keys() - {"seed"}])

    def _nonlinear_inputs(self, variables: int) -> int:
        if self.nonlinear_delays is None:
            return len(self.offsets) * variables
        require_count("nonlinear_delays", self.nonlinear_delays)
        return min(self.nonlinear_delays, len(self.offsets)) * variables

    def _examples(self, runs: list[Floats]) -> Iterator[tuple[Floats, Floats]]:
        require_choice("target", self.target, get_args(Target))
        require_choice("bounded", self.bounded, (True, False))
        self.nonlinear_inputs_ = self._nonlinear_inputs(runs[0].shape[1])
        self.features_ = clone(self.features).prepare(self.nonlinear_inputs_)
        if self.bounded:
            states = np.concatenate(runs)
            self.lowest_, self.highest_ = states.min(axis=0), states.max(axis=0)
        for taps, following in super()._examples(runs):
            yield self._expand(taps), following - self._base(taps)

    @property
    def _is_quadratic(self) -> bool:
        return isinstance(self.features, Polynomial) and self.features.degree == 2

    def _gram(self, rows: int, variables: int) -> Gram | None:
        inputs = self._nonlinear_inputs(variables)
        # With few inputs or few rows, the quadratic Gram matrix's indexing costs more than it saves.
        if self._is_quadratic and inputs >= 24 and rows > 8 * self.feature_count(variables):
            return QuadraticGram(len(self.offsets) * variables, inputs)
        return None

    def _expand(self, taps: Floats) -> Floats:
        return self.features_.expand(taps, self.nonlinear_inputs_)

    def _base(self, taps: Floats) -> Floats | float:
        """What the readout's output is added to."""
        return taps[:, : len(self.extent_.centre)] if self.target == "increment" else 0.0

    def _step(self, taps: Floats) -> Floats:
        return self._base(taps) + self.readout_(self._expand(taps))

    def _roll(self, histories: Floats, steps: int, step: Callable[[Floats], Floats]) -> Floats:
        if not self.bounded:
            return roll_forward(histories, steps, self.offsets, step)
        low, high = np.minimum(self.lowest_, histories.min(axis=1)), np.maximum(self.highest_, histories.max(axis=1))
        return roll_forward(histories, steps, self.offsets, lambda taps: step(taps).clip(low, high))

    def _advance(self, histories: Floats, steps: int) -> Floats:
        """For many histories, a quadratic readout is faster as the forms hᵀQh, which need no row of features."""
        inputs, weights = self.nonlinear_inputs_, self.readout_.weights
        if not self._is_quadratic or len(histories) < inputs:
            return self._roll(histories, steps, self._step)
        forms, n_linear = np.zeros((inputs, inputs, weights.shape[1])), len(self.offsets) * weights.shape[1]
        forms[np.triu_indices(inputs)] = weights[n_linear:]

        def step(taps: Floats) -> Floats:
            newest = np.ascontiguousarray(taps[:, :inputs])
            halves = (newest @ forms.reshape(inputs, -1)).reshape(len(taps), inputs, -1)
            linear = taps @ weights[:n_linear] + self.readout_.intercept
            return self._base(taps) + linear + (newest[:, None] @ halves)[:, 0]

        return self._roll(histories, steps, step)

    @classmethod
    def rollout_path(cls, path: Sequence[Self], history: Floats, steps: int) -> Rollout:
        """Roll all the models of one `fit_path` forward together from one history. The batch axis is the model."""
        first = path[0]
        weights = np.stack([model.readout_.weights for model in path])
        intercepts = np.stack([model.readout_.intercept for model in path])

        def step(taps: Floats) -> Floats:
            features = np.ascontiguousarray(first._expand(taps))
            return first._base(taps) + (features[:, None] @ weights)[:, 0] + intercepts

        histories = np.repeat(first._recent(history), len(path), axis=0)
        with np.errstate(over="ignore", invalid="ignore"):
            return first.extent_.judge(histories, first._roll(histories, steps, step))
