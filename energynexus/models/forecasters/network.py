"""What the network forecasters share: settings, inputs, the linear path, training and prediction."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self
from zlib import crc32

import numpy as np
from annotated_types import Ge

from energynexus.arrays import Floats, Integers
from energynexus.baselines.periodic_ridge.forecaster import PeriodicRidge
from energynexus.contracts.forecaster import Family, Forecaster
from energynexus.contracts.prediction import KNOTS, Prediction
from energynexus.data.calendar import Seasons
from energynexus.data.windows import Examples, Windows
from energynexus.features.calendar import CalendarCycles, LeadTime
from energynexus.features.holidays import NamedHolidays
from energynexus.features.lags.daily_range import BaseForecastInRange, ResidualsInRange, ScaledColumns
from energynexus.features.step import Steps
from energynexus.features.target_scaling import TargetScaler
from energynexus.features.weather.inputs import FutureInputs
from energynexus.memory import release_freed_memory
from energynexus.models.forecasters import linear_path
from energynexus.models.forecasters.defaults import ONE_SERIES, filled
from energynexus.models.forecasters.network_inputs import NetworkInputs
from energynexus.models.inference.graph import predict
from energynexus.storage.network import StoredNetwork
from energynexus.training.bootstrap import Bootstrap, resample
from energynexus.training.settings import Count, TrainingSettings, suggest_training

# Limit on examples × steps × targets. It bounds the memory of the inputs ahead, which are held for each of those.
MAX_VALUES_HELD = 3_000_000
MAX_VALIDATION_ORIGINS = 1500
# An update trains on this many of the latest origins. Fewer are quicker, and more forget less.
UPDATE_ORIGINS = 4096
# Factors on the learning rate. An update has too few steps to converge at the rate of a refit.
REFIT_RATE_FACTOR, UPDATE_RATE_FACTOR = 1 / 3, 0.1
# Units of the bidirectional LSTM over the future inputs.
AHEAD_UNITS = 16
TUNED_TRAINING = TrainingSettings(
    schedule="cosine", patience=6, loss="pinball", clip_norm=1.0, **ONE_SERIES["training"]
)


@dataclass(eq=False, repr=False)
class NetworkForecaster(Forecaster):
    """A network for one series: by default, quantile regression on the residuals of a periodic ridge.

    `lookback` is in rows; None is two days in at most 48 steps, or four weeks of daily data.
    `linear_path` makes the network a correction to out-of-fold ridge forecasts.
    `see_ahead` shows it the calendar, the known inputs and the recent profile at each step to forecast.
    `normalise_windows` scales the history and the outputs by the recent range at each time of day.
    `curriculum` trains the first quarter of the epochs on half the lookback.
    `refit_epochs` continue training on the validation rows too, once settings are chosen.
    """

    family: ClassVar[Family] = "network"
    # The features of each row of the history, which must not depend on the origin, and of each row ahead.
    history_steps: ClassVar[Steps] = (ScaledColumns(), CalendarCycles())
    feature_steps: ClassVar[Steps] = (
        BaseForecastInRange(),
        CalendarCycles(),
        FutureInputs(),
        LeadTime(),
        NamedHolidays(),
    )

    lookback: Count | None = None
    training: TrainingSettings = TUNED_TRAINING
    linear_path: bool | None = True
    see_ahead: bool = True
    normalise_windows: bool = True
    curriculum: bool = False
    bootstrap: Bootstrap = "none"
    refit_epochs: Annotated[int, Ge(0)] | None = 2
    mixed_precision: bool = True
    seed: int = 0

    @classmethod
    def suggest_settings(cls, trial: Any) -> dict[str, Any]:
        rate = trial.suggest_float("learning_rate", 3e-4, 1e-2, log=True)
        return {"training": suggest_training(trial) | {"learning_rate": rate}}

    def history_needed(self, seasons: Seasons) -> int:
        return max(int(self._lags(seasons)[0]) + 1, 2 * seasons.shortest) + PeriodicRidge().history_needed(seasons)

    @property
    def _settings(self) -> Self:
        """An unfitted copy with no setting unset, for a network that is fitted without `suited_to`."""
        return filled(self, ONE_SERIES)

    @abstractmethod
    def architecture(self, n_features: int, steps: int, n_targets: int, **options: Any) -> Any:
        """Return the Keras model. `options` are the builders' `n_outputs`, `n_ahead` and `ahead_units`."""

    def learned_steps(self, horizon: int) -> Integers:
        """The 0-based steps that the network has outputs for."""
        return np.arange(horizon)

    @property
    def n_outputs(self) -> int:
        """The number of outputs for each step and target: the quantiles, or one point."""
        return len(KNOTS) if self.training.loss == "pinball" else 1

    def finish(self, outputs: Any, width: float) -> Any:
        """Under the pinball loss, add the layer that orders the quantiles. `width` is their initial deviation."""
        from energynexus.models.layers.ordered_quantiles import OrderedQuantiles

        return OrderedQuantiles(list(KNOTS), width, dtype="float32")(outputs) if self.n_outputs > 1 else outputs

    def prediction(self, outputs: Floats, frame: TargetScaler) -> Prediction:
        """Turn outputs into forecasts with the scaler `frame`. Steps without an output are interpolated linearly."""
        horizon = frame.centre.shape[1]
        if len(steps := self.learned_steps(horizon)) < horizon:
            shares = [np.interp(np.arange(horizon), steps, one) for one in np.eye(len(steps))]
            outputs = np.einsum("sh,os...->oh...", shares, outputs)
        forecasts = frame.undo(outputs)
        return Prediction(forecasts) if self.n_outputs == 1 else Prediction.of_quantiles(forecasts)

    def continued(self, epochs: int, pace: float, examples: int | None = None) -> TrainingSettings:
        """Fine-tuning settings: `pace` times the learning rate, and at most so many `examples` in an epoch."""
        training = self._settings.training
        limits = [limit for limit in (examples, training.samples_per_epoch) if limit]
        changes = {"learning_rate": training.learning_rate * pace, "samples_per_epoch": min(limits, default=None)}
        return replace(training, epochs=epochs, schedule="cosine", **changes)  # type: ignore[arg-type]

    def with_own_checkpoint(self, settings: TrainingSettings, name: str, examples: Examples) -> TrainingSettings:
        """Give the checkpoint a unique file name, since members, folds and series train in parallel."""
        if not settings.checkpoint:
            return settings
        path, digest = (
            Path(settings.checkpoint),
            crc32(examples.rows().tobytes(), crc32(f"{name} {self.seed}".encode())),
        )
        return replace(settings, checkpoint=str(path.with_name(f"{path.stem}-{name}-{digest:08x}.keras")))

    def _fit(self, train: Examples, validation: Examples) -> None:
        from energynexus.storage.framework import keras
        from energynexus.training.isolation import isolated_keras

        history_steps = self.history_steps + (ResidualsInRange(),) * self.normalise_windows
        ahead_steps, lags = self.feature_steps if self.see_ahead else (), self._lags(train.seasons)
        self.inputs_ = NetworkInputs.learn(train, lags, history_steps, ahead_steps, self.normalise_windows)
        self.linear_ = linear_path.fitted(train, validation) if self._settings.linear_path else None
        training, validation = self._held_out(train), validation.at_most(MAX_VALIDATION_ORIGINS)
        # The ridge's features must not be held through the training.
        scaler, problem = self._scaler(validation.with_own_cache()), self.problem_
        one = validation.select(slice(1))
        n_features = self.inputs_.history(one).shape[-1]
        n_ahead = self.inputs_.ahead(one, self.inputs_.scaler(one, None)).shape[-1]
        with isolated_keras(self.mixed_precision, self.seed):
            core = self.architecture(
                n_features,
                len(self.learned_steps(problem.horizon)),
                len(problem.targets),
                n_outputs=self.n_outputs,
                n_ahead=n_ahead,
                ahead_units=AHEAD_UNITS if problem.future else 0,
            )
            width = _mean_size(training[1].apply(training[0].truth()))
            model = keras.Model(core.input, self.finish(core.output, width), name=core.name)
        self.curves_ = self._train(model, [training, (validation, scaler)], self._settings.training)
        self.chosen_["epoch"] = int(np.argmin(self.curves_["val_loss"])) + 1

    def _refit(self, examples: Examples) -> None:
        if self.linear_:
            self.linear_ = linear_path.refitted(self.linear_, examples)
        if epochs := self._settings.refit_epochs:
            self._train(self.network_.model, [self._held_out(examples)], self.continued(epochs, REFIT_RATE_FACTOR))

    def _update(self, examples: Examples, new: Examples) -> None:
        latest = examples.select(slice(-max(UPDATE_ORIGINS, len(new)), None))
        # Before the ridge is updated, so that its residuals on the new rows are out of sample.
        scaler = self._scaler(latest)
        if self.linear_:
            self.linear_.update_examples(examples, new)
        self._train(self.network_.model, [(latest, scaler)], self.continued(1, UPDATE_RATE_FACTOR))

    def _predict(self, windows: Windows) -> Prediction:
        scaler, inputs = self._scaler(windows), {"history": self.inputs_.history(windows)}
        if self.inputs_.ahead_steps:
            inputs["ahead"] = self.inputs_.ahead(windows, scaler)[:, self.learned_steps(self.problem_.horizon)]
        return self.prediction(self._outputs(inputs), scaler)

    def _outputs(self, inputs: dict[str, Floats]) -> Floats:
        return predict(self.network_, inputs)

    def _train(
        self, model: Any, parts: list[tuple[Examples, TargetScaler]], settings: TrainingSettings
    ) -> dict[str, Any]:
        """Train on the first part and validate on the second, if there is one."""
        from energynexus.models.forecasters.tensors import SeriesExamples, gather_windows, with_half_the_history
        from energynexus.training.fit_loop import fit_network

        release_freed_memory()
        examples, validating = parts[0][0], len(parts) > 1
        drawn = resample(len(examples), self.bootstrap, examples.seasons.week, self.seed)
        data = SeriesExamples.of(self.inputs_, parts, self.learned_steps(self.problem_.horizon), drawn, self.seed)
        curriculum = with_half_the_history if self.curriculum and validating else None
        settings = self.with_own_checkpoint(settings, model.name, examples)
        curves = fit_network(model, gather_windows, data, settings, KNOTS, curriculum)
        self.network_ = StoredNetwork.of(model)
        return curves

    def _held_out(self, examples: Examples) -> tuple[Examples, TargetScaler]:
        """As many of the examples as memory allows, with the ridge's out-of-fold forecasts as their base."""
        values = self.problem_.horizon * max(3, len(self.problem_.targets))
        kept = examples.at_most(max(MAX_VALUES_HELD // values, self._settings.training.batch_size))
        linear = linear_path.held_out(self.linear_, examples, kept.origins) if self.linear_ else None
        return kept, self.inputs_.scaler(kept, linear)

    def _scaler(self, windows: Windows) -> TargetScaler:
        return self.inputs_.scaler(windows, self.linear_.predict_windows(windows) if self.linear_ else None)

    def _lags(self, seasons: Seasons) -> Integers:
        if self.lookback:
            return np.arange(self.lookback)[::-1].copy()
        span = 2 * seasons.day if seasons.day > 1 else max(4 * seasons.week, 12)
        return np.arange(0, span, -(-span // 48))[::-1].copy()


def _mean_size(outcomes: Floats) -> float:
    """The mean absolute value of the scaled outcomes that are observed, and never zero."""
    return max(float(np.nansum(np.abs(outcomes)) / max(np.isfinite(outcomes).sum(), 1)), 1e-3)
