"""An NVAR whose nonlinear features are learned."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from energynexus.arrays import Floats, Integers
from energynexus.baselines.readout.ridge import MEMORY_LIMIT, Readout, memory_needed, solve_ridge
from energynexus.baselines.readout.taps import roll_forward, tap_blocks, tap_offsets
from energynexus.contracts.arguments import require_count
from energynexus.contracts.stepper import Stepper, Trajectories
from energynexus.data.scaling import Scaling
from energynexus.errors import InputError
from energynexus.storage.network import StoredNetwork

# The ridge penalty, per example, of the initial linear fit. Neighbouring lags are nearly collinear, and without a
# penalty training starts near a poor local minimum.
START_PENALTY = 0.01


@dataclass(eq=False, repr=False)
class AdaptiveNVAR(Stepper):
    """x(t + 1) = x(t) + W_out [h ⊕ W tanh(W_in h)]: an `NVAR` on the delayed states h, whose features are learned.

    After Azimov, López-Moreno, Dolores-Cuenca, Lee and Kim, "Adaptive Nonlinear Vector Autoregression: Robust
    Forecasting for Noisy Chaotic Time Series". States are standardised, and the three matrices are trained together,
    starting from a linear ridge solution. `network_.model` is the Keras model. Rollouts use a NumPy copy of its
    weights, so a saved model forecasts without TensorFlow.

    Args:
        delays: The number of delayed states in h, or their lags.
        skip: Steps between the delayed states.
        hidden: Rows of W_in.
        n_features: Rows of W. None is as many as the quadratic features that it replaces.
        nonlinear_delays: How many of the newest states W_in reads. None is all.
        dropout: The rate on the hidden units, for noisy data.
        ridge: The penalty on all three matrices, against the summed squared error.
        bias: Whether the layers have biases. Without, the step is an odd function, as published.
        learning_rate: Adam's initial rate.
        adam_steps: Full-batch Adam steps.
        lbfgs_steps: L-BFGS iterations after those.
        pad: Repeat the first state to fill a short history, in training and in rollouts.
        seed: Fixes the initial weights and the dropout.

    Raises:
        InputError: In `fit`, for a bad setting or trajectory, a model too large for memory, or divergence.

    Example:
        >>> wave = np.sin(np.arange(200) / 5)
        >>> AdaptiveNVAR(hidden=4, adam_steps=10, lbfgs_steps=10).fit(wave).rollout(wave, steps=3).shape
        (3,)
    """

    delays: int | tuple[int, ...] = 2
    skip: int = 1
    hidden: int = 32
    n_features: int | None = None
    nonlinear_delays: int | None = None
    dropout: float = 0.0
    ridge: float = 1e-6
    bias: bool = True
    learning_rate: float = 0.01
    adam_steps: int = 300
    lbfgs_steps: int = 1000
    pad: bool = False
    seed: int = 0

    @property
    def offsets(self) -> Integers:
        return tap_offsets("delays", self.delays, self.skip)

    @property
    def history_length(self) -> int:
        return int(self.offsets[-1]) + 1

    @property
    def n_parameters(self) -> int:
        return self.network_.model.count_params()

    def fit(self, trajectories: Trajectories) -> Self:
        runs = self._training_runs(trajectories)
        variables = runs[0].shape[1]
        self.n_examples_ = sum(len(run) - self.history_length for run in runs)
        features = self._checked_features(variables)
        self.scaling_ = Scaling.standard(np.concatenate(runs))
        blocks = tap_blocks([self.scaling_.apply(run) for run in runs], self.offsets, self.n_examples_)
        taps, following = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
        increments = following - taps[:, :variables]
        self.increment_size_ = Scaling.standard(increments).width
        examples = taps, increments / self.increment_size_
        (linear,) = solve_ridge([examples], self.ridge + START_PENALTY * len(taps), "free" if self.bias else "none")

        from energynexus.models.steppers.adaptive_nvar_network import build_adaptive_nvar, train_jointly

        shape = variables, len(self.offsets), self.hidden, features, self.nonlinear_delays
        model = build_adaptive_nvar(*shape, self.dropout, self.bias, self.seed)
        start = [np.pad(linear.weights, [(0, features), (0, 0)]), linear.intercept]
        model.get_layer("readout").set_weights(start[: 1 + self.bias])
        schedule = self.learning_rate, self.adam_steps, self.lbfgs_steps
        self.losses_ = train_jointly(model, examples, self.dropout, self.ridge, *schedule)
        self._store_weights(model)
        return self

    def _checked_features(self, variables: int) -> int:
        """Check the settings and the memory that they need, and return the number of learned features."""
        for name in ("hidden", "n_features", "nonlinear_delays"):
            if getattr(self, name) is not None:
                require_count(name, getattr(self, name))
        for name in ("adam_steps", "lbfgs_steps", "seed"):
            require_count(name, getattr(self, name), least=0)
        if not (0 <= self.dropout < 1 and self.learning_rate > 0 and self.ridge >= 0):
            raise InputError(
                "Expected 0 ≤ dropout < 1, learning_rate > 0 and ridge ≥ 0, "
                f"received {self.dropout}, {self.learning_rate} and {self.ridge}."
            )
        taps = len(self.offsets) * variables
        inputs = min(taps, (self.nonlinear_delays or taps) * variables)
        features = self.n_features or inputs * (inputs + 1) // 2
        # Activations with their gradients, and the twenty-odd copies of the weights that L-BFGS remembers.
        needed = 16 * self.n_examples_ * (taps + features + self.hidden) + 240 * (inputs + features) * self.hidden
        if (needed := max(needed, memory_needed(self.n_examples_, taps))) > MEMORY_LIMIT:
            raise InputError(
                f"{taps:,} taps and {features:,} learned features on {self.n_examples_:,} rows need "
                f"{needed // 2**30:,} GB, and the limit is {MEMORY_LIMIT // 2**30} GB. "
                "Lower n_features, nonlinear_delays or delays."
            )
        return features

    def _store_weights(self, model: Any) -> None:
        def copied(name: str) -> Readout:
            kernel, *bias = (weights.astype(float) for weights in model.get_layer(name).get_weights())
            return Readout(kernel, bias[0] if bias else np.zeros(kernel.shape[1]))

        if not all(np.isfinite(weights).all() for weights in model.get_weights()):
            raise InputError("Training the adaptive NVAR diverged. Lower learning_rate or raise ridge.")
        readout, taps = copied("readout"), model.input_shape[1]
        self.hidden_ = copied("hidden")
        self.linear_ = Readout(readout.weights[:taps], readout.intercept)
        self.nonlinear_ = copied("learned").weights @ readout.weights[taps:]
        self.network_ = StoredNetwork.of(model)

    def _advance(self, histories: Floats, steps: int) -> Floats:
        def step(taps: Floats) -> Floats:
            units = np.tanh(self.hidden_(taps[:, : len(self.hidden_.weights)]))
            return taps[:, : histories.shape[2]] + self.increment_size_ * (self.linear_(taps) + units @ self.nonlinear_)

        return self.scaling_.undo(roll_forward(self.scaling_.apply(histories), steps, self.offsets, step))
