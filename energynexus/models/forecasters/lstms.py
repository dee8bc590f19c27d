"""The three single-network forecasters. Their builders, and so TensorFlow, load on the first fit."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
from annotated_types import Ge
from numpy.typing import ArrayLike

from energynexus.arrays import Floats, Integers
from energynexus.baselines.combination import Combination
from energynexus.baselines.periodic_ridge.forecaster import PeriodicRidge
from energynexus.contracts.fleet import PerSeries
from energynexus.contracts.forecaster import Forecaster, Scope
from energynexus.contracts.prediction import Explanation
from energynexus.data.windows import Windows
from energynexus.models.builders.regularisation import Regularisation
from energynexus.models.forecasters.defaults import ONE_SERIES, filled, shared_defaults
from energynexus.models.forecasters.network import TUNED_TRAINING, NetworkForecaster
from energynexus.models.forecasters.network_inputs import attention_curve
from energynexus.models.forecasters.shared.forecaster import SharedLSTM
from energynexus.training.settings import AUTO, Count, Layers, TrainingSettings

# The nested settings whose defaults depend on the job start unset. `with_job_defaults` fills them in.
UNSET_REGULARISATION = Regularisation(batch_norm=False, **dict.fromkeys(ONE_SERIES["regularisation"]))  # type: ignore[arg-type]
UNSET_TRAINING = replace(TUNED_TRAINING, **dict.fromkeys(ONE_SERIES["training"]) | {"samples_per_epoch": AUTO})  # type: ignore[arg-type]


@dataclass(eq=False, repr=False)
class LSTMForecaster(NetworkForecaster):
    """The base of the built-in LSTMs. On many series it becomes one global network, unless `across_series` is off.

    A setting that is None takes the default for the job, from `defaults.py`. Any other value is used as it is.
    """

    works_from_inputs_only: ClassVar[bool] = True

    linear_path: bool | None = None
    training: TrainingSettings = UNSET_TRAINING
    refit_epochs: Annotated[int, Ge(0)] | None = None
    units: Layers | None = None
    regularisation: Regularisation = UNSET_REGULARISATION
    across_series: bool = True

    @classmethod
    def suggest_settings(cls, trial: Any) -> dict[str, Any]:
        width = trial.suggest_categorical("width", [16, 32, 64])
        return super().suggest_settings(trial) | {
            "units": [width, width // 2][: trial.suggest_int("layers", 1, 2)],
            "regularisation": {"dropout": trial.suggest_float("dropout", 0.0, 0.6)},
        }

    def suited_to(self, scope: Scope) -> Forecaster:
        network = self.with_job_defaults(scope)
        return network.as_shared() if self.takes_shared_form(scope) else network

    def with_job_defaults(self, scope: Scope) -> Self:
        """A copy in which every unset setting has its default for a job of that size."""
        shared = shared_defaults(scope, self.see_ahead) if self.takes_shared_form(scope) else {}
        return filled(filled(self, shared), ONE_SERIES)

    def takes_shared_form(self, scope: Scope) -> bool:
        return scope.problem.inputs_only or (scope.series > 1 and self.across_series)

    def as_shared(self) -> Forecaster:
        """The global network with these settings. With `linear_path`, it is combined with each series' ridge."""
        shared = SharedLSTM(self._settings, self._settings.regularisation)
        network = shared if self.across_series else PerSeries(shared)
        return Combination({"network": network, "linear": PeriodicRidge()}) if self._settings.linear_path else network

    def _builder_options(self, *more: str) -> dict[str, Any]:
        settings = self._settings
        return {name: getattr(settings, name) for name in ("units", "regularisation", "seed", *more)}


@dataclass(eq=False, repr=False)
class AttentionLSTM(LSTMForecaster):
    """Summarises the history by attention over time."""

    dense_units: Layers | None = None

    def attention(self, table: pd.DataFrame, origins: ArrayLike) -> Floats:
        """(origins, history steps): the attention weights, oldest step first."""
        return self._attention(self.windows(table, origins))

    def explanations(self, windows: Windows) -> list[Explanation]:
        return [attention_curve(self.inputs_.lags, self._attention(windows))]

    def architecture(self, n_features: int, steps: int, n_targets: int, **options: Any) -> Any:
        from energynexus.models.builders.attention import build_attention_lstm

        options |= self._builder_options("dense_units")
        return build_attention_lstm(None, n_features, steps, n_targets, **options)

    def _attention(self, windows: Windows) -> Floats:
        from energynexus.models.builders.attention import attention_weights

        return attention_weights(self.network_.model, self.inputs_.history(windows))


@dataclass(eq=False, repr=False)
class StandaloneLSTM(AttentionLSTM):
    """The attention LSTM in its form for fleets, even on one series, and without the ridge.

    The other networks correct the ridge, so their errors are like the ridge's. This one diversifies a combination.
    """

    linear_path: bool = False

    def takes_shared_form(self, scope: Scope) -> bool:
        return True


@dataclass(eq=False, repr=False)
class EncoderDecoderLSTM(LSTMForecaster):
    """Sequence to sequence: the encoder's final state initialises a decoder over the steps ahead."""

    def architecture(self, n_features: int, steps: int, n_targets: int, **options: Any) -> Any:
        from energynexus.models.builders.encoder_decoder import build_encoder_decoder_lstm

        return build_encoder_decoder_lstm(None, n_features, steps, n_targets, **options, **self._builder_options())


@dataclass(eq=False, repr=False)
class MultivariateLSTM(LSTMForecaster):
    """A shared LSTM with a branch for each target and a head for each of `horizons`. None is every step.

    With a list, the last step has a head too, and the steps between heads are interpolated.
    """

    branch_units: Count | None = None
    horizons: Layers | None = None

    def learned_steps(self, horizon: int) -> Integers:
        return np.unique(np.minimum([*(self.horizons or range(1, horizon)), horizon], horizon)) - 1

    def architecture(self, n_features: int, steps: int, n_targets: int, **options: Any) -> Any:
        from energynexus.models.builders.multivariate import build_multivariate_lstm

        options |= self._builder_options("branch_units")
        return build_multivariate_lstm(None, n_features, steps, n_targets, **options)
