"""One LSTM for many series."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from random import Random
from typing import Any, ClassVar

import numpy as np

from energynexus.baselines.clock_changes import across_clock_changes, follow_the_clock
from energynexus.contracts.fleet import SharedForecaster
from energynexus.contracts.forecaster import Family
from energynexus.contracts.prediction import KNOTS, Explanation, Prediction
from energynexus.data.calendar import Seasons
from energynexus.data.windows import Examples, Windows
from energynexus.errors import InputError
from energynexus.models.builders.regularisation import Regularisation
from energynexus.models.forecasters.network import REFIT_PACE, UPDATE_PACE, NetworkForecaster
from energynexus.models.forecasters.network_inputs import attention_curve
from energynexus.models.forecasters.shared.folding import DAYS, Folding
from energynexus.models.forecasters.shared.inputs import SharedInputs
from energynexus.models.forecasters.shared.lessons import Arrays, Sampler, favouring, resampled, usable
from energynexus.storage.network import StoredNetwork
from energynexus.training.settings import TrainingSettings

# The share of examples that are read as if from an unknown series. More helps newcomers, and costs the known series.
STRANGERS = 0.15
# An outcome further than this many units from its base teaches no more than one at that distance.
LARGEST_OUTCOME = 30.0
# Validation after each epoch reads one origin for so many that the epoch learned from.
VALIDATED_ONE_IN = 5
SAMPLES_A_NEW_ORIGIN = 4
# How strongly a refit and an update favour the latest rows. One is not at all.
REFIT_TILT, UPDATE_TILT = 2.0, 3.0
# The size of the pass in both directions over the inputs known ahead.
AHEAD_UNITS = 24
# The deviation, in units, of the distribution from which training starts.
FIRST_WIDTH = 0.6


@dataclass(eq=False, repr=False)
class SharedLSTM(SharedForecaster):
    """The architecture and settings of a `network`, trained once on all series, with a day to a step.

    It forecasts the change from the last day, in units of that change's recent size, so series of any size and sign
    teach each other. Without recent targets it forecasts within each series' range, from the weather around each row.
    `regularisation` is that of the layers around the network's own.
    """

    family: ClassVar[Family] = "network"
    works_from_inputs_only: ClassVar[bool] = True

    network: NetworkForecaster
    regularisation: Regularisation

    def history_needed(self, seasons: Seasons) -> int:
        if not hasattr(self, "inputs_"):  # Training starts as soon as the network's own steps are whole.
            return Folding.of(seasons, self.network.lookback, inputs_only=False, length=0).rows_needed
        return self.inputs_.folding.steps if self.problem_.inputs_only else self.inputs_.folding.rows_needed

    def explanations(self, windows: Windows) -> list[Explanation]:
        from energynexus.models.builders.shared import shared_attention

        weights = shared_attention(self.network_.model, self.inputs_.describe(windows, self.cleaners_)[0])
        return [] if weights is None else [attention_curve(self.inputs_.folding.lags()[:, -1], weights)]

    def _fit_many(self, train: list[Examples], validation: list[Examples]) -> None:
        learning = self._usable(train)
        if not learning:
            raise InputError("No series has enough observed rows to train a network on. Give a longer history.")
        self.inputs_, self.clocked_ = SharedInputs.learn(learning, self.network), follow_the_clock(learning)
        self.curves_ = self._train(self._build(learning[0]), learning, self.network.training, self._usable(validation))
        self.chosen_["epoch"] = int(np.argmin(self.curves_.get("val_loss", self.curves_["loss"]))) + 1

    def _refit_many(self, examples: list[Examples]) -> None:
        if self.network.refit_epochs:
            settings = self.network.continued(self.network.refit_epochs, REFIT_PACE)
            self._train(self.network_.model, self._usable(examples), settings, tilt=REFIT_TILT)

    def _update_many(self, examples: list[Examples], new: list[Examples]) -> None:
        if (fresh := sum(map(len, new))) and (learning := self._usable(examples)):
            self._train(
                self.network_.model,
                learning,
                self.network.continued(1, UPDATE_PACE, SAMPLES_A_NEW_ORIGIN * fresh),
                tilt=UPDATE_TILT,
            )

    def _predict(self, windows: Windows) -> Prediction:
        return across_clock_changes(self._by_rows, windows, self.history_needed(windows.seasons), self.clocked_)

    def _by_rows(self, windows: Windows) -> Prediction:
        arrays, frame = self.inputs_.describe(windows, self.cleaners_)
        if not np.isfinite(frame.base).all():
            raise InputError(
                f'The series "{windows.series.name}" is new to the model and has no observed target, so its size is '
                "unknown. Give some weeks of its history."
            )
        return self.network.prediction(self.network_.model.predict_on_batch(arrays), frame)

    def _build(self, examples: Examples) -> Any:
        from energynexus.models.builders.blocks import Blocks
        from energynexus.models.builders.shared import SharedShape, build_shared
        from energynexus.training.isolation import isolated_keras

        network, inputs, targets = self.network, self.inputs_, len(self.problem_.targets)
        arrays, _ = inputs.describe(examples.select(slice(1)), self.cleaners_)
        shape = SharedShape(
            inputs={name: values.shape[1:] for name, values in arrays.items()},
            steps=len(inputs.offsets),
            fold=min(inputs.folding.period, len(inputs.offsets)),
            targets=targets,
            series=len(inputs.names),
            ahead_units=AHEAD_UNITS if inputs.future else 0,
        )
        with isolated_keras(network.mixed_precision, network.seed):
            return build_shared(
                partial(network.architecture, n_targets=targets),
                partial(network.finish, width=FIRST_WIDTH),
                network.n_outputs,
                shape,
                Blocks(self.regularisation, Random(-1 - network.seed)),
            )

    def _train(
        self,
        model: Any,
        fleet: list[Examples],
        settings: TrainingSettings,
        validation: list[Examples] | None = None,
        tilt: float = 1.0,
    ) -> dict[str, list[float]]:
        from energynexus.models.forecasters.network_training import gather_examples
        from energynexus.training.trainer import Lesson, trainer_of

        network = self.network
        generator = np.random.default_rng([network.seed, sum(map(len, fleet))])
        steps, size = settings.epoch_shape(sum(map(len, fleet)))
        fleet = resampled(fleet, network.bootstrap, network.seed)
        if not self.problem_.inputs_only:
            fleet = favouring(fleet, validation or fleet)
        sampler = Sampler(fleet, partial(self._examples_of, strangers=generator), generator, tilt)
        checking = None
        if validation:
            later = Sampler(validation, self._examples_of, np.random.default_rng(0))
            numbers = np.arange(min(len(later), max(steps * size // VALIDATED_ONE_IN, 256), later.most_at_once()))
            checking = Lesson(later.draw(len(numbers)), numbers)

        def lessons(epoch: int) -> Iterator[Lesson]:
            for arrays, batches in sampler.epoch(steps, size):
                if network.curriculum and validation and epoch < settings.epochs // 4:
                    arrays["history"][:, : self.inputs_.folding.steps // 2] = 0
                yield Lesson(arrays, batches)

        settings = network.with_own_checkpoint(settings, model.name, fleet[0])
        curves = trainer_of(model, gather_examples, settings, KNOTS).fit(
            map(lessons, count()), steps, checking, settings
        )
        self.network_ = StoredNetwork.of(model)
        return curves

    def _examples_of(self, examples: Examples, strangers: np.random.Generator | None = None) -> Arrays:
        hidden = None if strangers is None else strangers.random(len(examples)) < STRANGERS
        arrays, frame = self.inputs_.describe(examples, self.cleaners_, hidden)
        truth, steps = examples.truth(), self.inputs_.offsets - 1
        scaled = ((truth - frame.base) / frame.reach).clip(-LARGEST_OUTCOME, LARGEST_OUTCOME).astype(np.float32)
        return arrays | {"truth": scaled[:, steps], "at_floor": truth[:, steps] <= self.floors_[examples.series.name]}

    def _usable(self, fleet: list[Examples]) -> list[Examples]:
        history = 0 if self.problem_.inputs_only else DAYS * fleet[0].seasons.shortest
        return [kept for examples in fleet if len(kept := usable(examples, history))]
