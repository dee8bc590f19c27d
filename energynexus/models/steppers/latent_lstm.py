"""An LSTM that advances a latent state by one step. TensorFlow loads when it is fitted or rolled out."""

from dataclasses import dataclass
from typing import Self, get_args

import numpy as np

from energynexus.arrays import Floats, Integers
from energynexus.baselines.nvar.stepper import Target
from energynexus.contracts.arguments import require_choice, require_count
from energynexus.contracts.stepper import Stepper, Trajectories
from energynexus.data.scaling import Scaling
from energynexus.errors import InputError
from energynexus.storage.network import StoredNetwork
from energynexus.training.settings import TrainingSettings


@dataclass(eq=False, repr=False)
class LatentLSTM(Stepper):
    """z(t + 1) = W h + b, where h is the last state of stacked LSTM layers that have read z(t − lags + 1) … z(t).

    Adam minimises the mean squared error, with early stopping. `curves_` holds the losses of each epoch.

    Args:
        lags: States that one step reads.
        units: Size of each LSTM layer.
        layers: Number of LSTM layers.
        target: "increment" predicts z(t + 1) − z(t), divided by its standard deviation. "state" predicts z(t + 1).
        pad: Repeat the first state to fill a short history, in training and in rollouts.
        epochs: The most passes over the windows.
        batch_size: Windows in a batch.
        learning_rate: Adam's rate, which is constant.
        weight_decay: Adam's decoupled weight decay.
        clip_norm: The limit on the gradient's global norm, or None.
        patience: Epochs without a gain on validation before training stops.
        validation_share: The share of the trajectories to validate on. Of a single trajectory, its end is used.
        seed: Fixes the initial weights, the split and the order of the windows.

    Raises:
        InputError: In `fit`, for a bad setting or trajectory, or if training diverges.

    Example:
        >>> wave = np.sin(np.arange(200) / 5)
        >>> LatentLSTM(units=8, layers=1, epochs=2).fit(wave).rollout(wave, steps=3).shape
        (3,)
    """

    lags: int = 5
    units: int = 64
    layers: int = 2
    target: Target = "increment"
    pad: bool = False
    epochs: int = 100
    batch_size: int = 32
    learning_rate: float = 1e-3
    weight_decay: float = 0.0
    clip_norm: float | None = 1.0
    patience: int = 10
    validation_share: float = 0.2
    seed: int = 0

    @property
    def history_length(self) -> int:
        return self.lags

    @property
    def n_parameters(self) -> int:
        variables, units = len(self.extent_.centre), self.units
        inputs = variables + (self.layers - 1) * units
        return 4 * units * (inputs + self.layers * (units + 1)) + (units + 1) * variables

    def fit(self, trajectories: Trajectories) -> Self:
        settings = self._checked_settings()
        runs = self._training_runs(trajectories)
        train, validation = self.split_windows([len(run) for run in runs])
        states = np.concatenate(runs)
        unit = Scaling.standard(states[train + self.lags] - states[train + self.lags - 1]).width
        self.increment_unit_ = unit if self.target == "increment" else None

        from energynexus.models.steppers import latent_lstm_network as network

        model = network.build(self.lags, states.shape[1], self.units, self.layers, self.seed)
        self.curves_ = network.train(model, states, self.increment_unit_, train, validation, settings, self.seed)
        self.network_, self.n_examples_ = StoredNetwork.of(model), len(train)
        return self

    def split_windows(self, lengths: list[int]) -> tuple[Integers, Integers]:
        """The first rows of the training and the validation windows, in trajectories laid end to end."""
        windows = [
            np.arange(end - length, end - self.lags) for end, length in zip(np.cumsum(lengths), lengths, strict=True)
        ]
        if len(windows) == 1:
            # Windows that share a state with the validation part are left out.
            cut = len(windows[0]) - int(self.validation_share * len(windows[0]))
            if cut <= self.lags or cut == len(windows[0]):
                return windows[0], windows[0][:0]
            return windows[0][: cut - self.lags], windows[0][cut:]
        order = np.random.default_rng(self.seed).permutation(len(windows))
        held = order < min(np.ceil(self.validation_share * len(windows)), len(windows) - 1)
        is_held, starts = np.repeat(held, [len(part) for part in windows]), np.concatenate(windows)
        return starts[~is_held], starts[is_held]

    def _advance(self, histories: Floats, steps: int) -> Floats:
        from energynexus.models.steppers.latent_lstm_network import roll_out

        return roll_out(self.network_, self.increment_unit_, histories, steps)

    def _checked_settings(self) -> TrainingSettings:
        for name in ("lags", "units", "layers", "epochs", "batch_size", "patience"):
            require_count(name, getattr(self, name))
        require_choice("target", self.target, get_args(Target))
        for name, expected, holds in (
            ("validation_share", "from 0 to below 1", 0 <= self.validation_share < 1),
            ("learning_rate", "above 0", self.learning_rate > 0),
            ("weight_decay", "0 or more", self.weight_decay >= 0),
            ("clip_norm", "above 0, or None", self.clip_norm is None or self.clip_norm > 0),
        ):
            if not holds:
                raise InputError(f"Expected {name} to be {expected}, received {getattr(self, name)}.")
        return TrainingSettings(
            epochs=self.epochs,
            batch_size=self.batch_size,
            learning_rate=self.learning_rate,
            schedule="constant",
            patience=self.patience,
            clip_norm=self.clip_norm,
            weight_decay=self.weight_decay,
        )
