"""How a network is trained."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from annotated_types import Ge, Gt, Lt, MinLen

Count = Annotated[int, Gt(0)]
Layers = Annotated[tuple[Count, ...], MinLen(1)]
Positive = Annotated[float, Gt(0)]
NonNegative = Annotated[float, Ge(0)]
Rate = Annotated[float, Ge(0), Lt(1)]
AUTO = "auto"


@dataclass(frozen=True)
class TrainingSettings:
    """Adam with early stopping on the validation loss. The best weights are the ones kept.

    `schedule`: "cosine" warms up and then decays to zero at the last epoch; "plateau" halves the rate after
    `plateau_patience` epochs without gain. `samples_per_epoch` caps an epoch, so that time does not grow with the data.
    `averaging` is the momentum of a moving average of the weights, which is validated and kept in their place.
    `checkpoint` names a `.keras` file that always holds the best model so far.
    Under the "pinball" `loss` a forecaster learns its quantiles, and under the others a point.
    """

    epochs: Count = 100
    batch_size: Count = 32
    samples_per_epoch: Count | None = None
    learning_rate: Positive = 1e-3
    schedule: Literal["constant", "plateau", "cosine"] = "plateau"
    plateau_patience: Count = 10
    patience: Count = 25
    loss: Literal["mse", "mae", "huber", "pinball"] = "mse"
    clip_value: Positive | None = None
    clip_norm: Positive | None = None
    weight_decay: NonNegative = 0.0
    averaging: Rate = 0.0
    checkpoint: str | None = None

    def epoch_shape(self, examples: int) -> tuple[int, int]:
        """The number of batches in an epoch, and their size."""
        size = min(self.batch_size, examples)
        return max(1, min(self.samples_per_epoch or examples, examples) // size), size


def is_unset(name: str, value: object) -> bool:
    """Whether a setting is left to its default. That is None, except where None already means "no limit"."""
    return value == AUTO if name == "samples_per_epoch" else value is None


def suggest_training(trial: Any) -> dict[str, Any]:
    """The search ranges that all networks share, drawn from an Optuna trial."""
    return {
        "batch_size": trial.suggest_categorical("batch_size", [32, 64, 128]),
        "weight_decay": trial.suggest_float("weight_decay", 0.01, 5.0, log=True),
    }
