"""A global model: one LSTM for many series."""

from dataclasses import dataclass, replace
from functools import partial
from random import Random
from typing import Any, ClassVar

import numpy as np

from energynexus.baselines.clock_changes import across_clock_changes, follow_the_clock
from energynexus.contracts.fleet import BlockForecaster
from energynexus.contracts.forecaster import Family, Forecaster
from energynexus.contracts.prediction import KNOTS, Explanation, Prediction
from energynexus.data.calendar import Seasons
from energynexus.data.windows import Examples, Windows
from energynexus.errors import InputError
from energynexus.features.calendar import CalendarCycles, LeadTime, YearCycles
from energynexus.features.fleet.history import NeighbourInputs, NormalisedTargets
from energynexus.features.holidays import NamedHolidays
from energynexus.features.neighbours import Neighbours
from energynexus.features.patching import DAYS, Patching
from energynexus.features.step import Steps
from energynexus.features.weather.clear_sky import ClearSky
from energynexus.features.weather.inputs import FutureInputs
from energynexus.models.builders.regularisation import Regularisation
from energynexus.models.forecasters.network import REFIT_RATE_FACTOR, UPDATE_RATE_FACTOR, NetworkForecaster
from energynexus.models.forecasters.network_inputs import attention_curve
from energynexus.models.forecasters.shared.inputs import SharedInputs
from energynexus.models.forecasters.shared.sampling import (
    FleetData,
    FleetSampler,
    oversample_origin_times,
    resampled,
    usable,
)
from energynexus.models.inference.graph import predict
from energynexus.storage.network import StoredNetwork
from energynexus.training.batches import Arrays
from energynexus.training.settings import TrainingSettings

# Id dropout: the share of examples trained without their series' embedding and neighbours. More helps new series,
# at some cost to the known ones.
ID_DROPOUT = 0.15
# Scaled targets are clipped to this size, which limits the influence of outliers.
MAX_SCALED_TARGET = 30.0
# An update trains on so many examples for each new origin.
SAMPLES_PER_NEW_ORIGIN = 4
# How strongly a refit and an update oversample the latest origins. One is uniform.
REFIT_RECENCY, UPDATE_RECENCY = 2.0, 3.0
# Units of the bidirectional LSTM over the future inputs.
AHEAD_UNITS = 24
# The standard deviation of the untrained network's quantiles, in scaled units.
INITIAL_WIDTH = 0.6


@dataclass(eq=False, repr=False)
class SharedLSTM(BlockForecaster):
    """The architecture and settings of a `network`, trained once on all series. Each LSTM step reads a day.

    The target is the change from the last day, divided by that change's recent mean size, so that series of any size
    and sign are comparable. With `inputs_only` it is the share of each series' range, from the weather near each row.
    `regularisation` is that of the layers around the network's own.
    """

    family: ClassVar[Family] = "network"
    works_from_inputs_only: ClassVar[bool] = True
    # The features of each row ahead. `steps_by_input` lists those of the network's other inputs.
    common_steps: ClassVar[Steps] = (
        CalendarCycles(),
        YearCycles(weekly_data_only=True),
        FutureInputs(),
        NamedHolidays(),
        NeighbourInputs(),
    )
    inputs_only_steps: ClassVar[Steps] = (*common_steps, ClearSky())
    feature_steps: ClassVar[Steps] = (*common_steps, LeadTime(), NormalisedTargets())

    network: NetworkForecaster
    regularisation: Regularisation

    def history_needed(self, seasons: Seasons) -> int:
        if not hasattr(self, "inputs_"):  # Before the fit, only the lookback is known to be needed.
            return Patching.of(seasons, self.network.lookback, inputs_only=False).rows_needed
        return self.inputs_.patching.steps if self.problem_.inputs_only else self.inputs_.patching.rows_needed

    def explanations(self, windows: Windows) -> list[Explanation]:
        from energynexus.models.builders.shared import shared_attention

        weights = shared_attention(self.network_.model, self.inputs_.arrays(windows, self.cleaners_)[0])
        return [] if weights is None else [attention_curve(self.inputs_.patching.lags()[:, -1], weights)]

    def learn_by_series(self, fleet: list[Examples]) -> Neighbours:
        return Neighbours.by_residuals(fleet, self.inputs_.neighbours.most)

    def adopt(self, other: Forecaster, learned: Neighbours | None) -> None:
        super().adopt(other, learned)
        if learned:
            neighbours = Neighbours(self.inputs_.neighbours.closest | learned.closest)
            self.inputs_: SharedInputs = replace(self.inputs_, neighbours=neighbours)

    def _fit_many(self, train: list[Examples], validation: list[Examples]) -> None:
        train = self._usable(train)
        if not train:
            raise InputError("No series has enough observed rows to train a network on. Give a longer history.")
        row_steps = self.inputs_only_steps if self.problem_.inputs_only else self.feature_steps
        self.inputs_, self.follows_clock_ = SharedInputs.learn(train, self.network, row_steps), follow_the_clock(train)
        self.curves_ = self._train(self._build(train[0]), train, self.network.training, self._usable(validation))
        self.chosen_["epoch"] = int(np.argmin(self.curves_.get("val_loss", self.curves_["loss"]))) + 1

    def _refit_many(self, examples: list[Examples]) -> None:
        if self.network.refit_epochs:
            settings = self.network.continued(self.network.refit_epochs, REFIT_RATE_FACTOR)
            self._train(self.network_.model, self._usable(examples), settings, recency=REFIT_RECENCY)

    def _update_many(self, examples: list[Examples], new: list[Examples]) -> None:
        if (new_origins := sum(map(len, new))) and (train := self._usable(examples)):
            self._train(
                self.network_.model,
                train,
                self.network.continued(1, UPDATE_RATE_FACTOR, SAMPLES_PER_NEW_ORIGIN * new_origins),
                recency=UPDATE_RECENCY,
            )

    def _predict(self, windows: Windows) -> Prediction:
        return across_clock_changes(
            self._predict_rows, windows, self.history_needed(windows.seasons), self.follows_clock_
        )

    def _predict_rows(self, windows: Windows) -> Prediction:
        arrays, scaler = self.inputs_.arrays(windows, self.cleaners_)
        if not np.isfinite(scaler.centre).all():
            raise InputError(
                "A series is new to the model and has no observed target, so its size is unknown. Give some weeks of "
                "its history."
            )
        return self.network.prediction(predict(self.network_, arrays), scaler)

    def _build(self, examples: Examples) -> Any:
        from energynexus.models.builders.blocks import Blocks
        from energynexus.models.builders.shared import SharedShape, build_shared
        from energynexus.training.isolation import isolated_keras

        network, inputs, targets = self.network, self.inputs_, len(self.problem_.targets)
        arrays, _ = inputs.arrays(examples.select(slice(1)), self.cleaners_)
        shape = SharedShape(
            inputs={name: values.shape[1:] for name, values in arrays.items()},
            steps=len(inputs.offsets),
            patch=min(inputs.patching.period, len(inputs.offsets)),
            targets=targets,
            series=len(inputs.names),
            ahead_units=AHEAD_UNITS if inputs.future else 0,
        )
        with isolated_keras(network.mixed_precision, network.seed):
            return build_shared(
                partial(network.architecture, n_targets=targets),
                partial(network.finish, width=INITIAL_WIDTH),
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
        recency: float = 1.0,
    ) -> dict[str, list[float]]:
        from energynexus.models.forecasters.tensors import gather_examples
        from energynexus.training.fit_loop import fit_network

        network, size = self.network, sum(map(len, fleet))
        generator = np.random.default_rng([network.seed, size])
        fleet = resampled(fleet, network.bootstrap, network.seed)
        if not self.problem_.inputs_only:
            fleet = oversample_origin_times(fleet, validation or fleet)
        data = FleetData(
            FleetSampler(fleet, partial(self._training_arrays, id_dropout=generator), generator, recency),
            FleetSampler(validation, self._training_arrays, np.random.default_rng(0)) if validation else None,
            size,
        )
        curriculum = _mask_older_history if network.curriculum and validation else None
        settings = network.with_own_checkpoint(settings, model.name, fleet[0])
        curves = fit_network(model, gather_examples, data, settings, KNOTS, curriculum)
        self.network_ = StoredNetwork.of(model)
        return curves

    def _training_arrays(self, examples: Windows, id_dropout: np.random.Generator | None = None) -> Arrays:
        """The network's inputs and scaled targets. `id_dropout` draws the examples that are shown as a new series."""
        hidden = None if id_dropout is None else id_dropout.random(len(examples)) < ID_DROPOUT
        arrays, scaler = self.inputs_.arrays(examples, self.cleaners_, hidden)
        truth, steps = examples.by_series(Windows.learnable_outcomes), self.inputs_.offsets - 1
        floors = examples.by_series(lambda one: self.floors_[one.series.name][None, None])
        scaled = scaler.apply(truth).clip(-MAX_SCALED_TARGET, MAX_SCALED_TARGET).astype(np.float32)
        return arrays | {"truth": scaled[:, steps], "at_floor": truth[:, steps] <= floors}

    def _usable(self, fleet: list[Examples]) -> list[Examples]:
        history = 0 if self.problem_.inputs_only else DAYS * fleet[0].seasons.shortest
        return [kept for examples in fleet if len(kept := usable(examples, history))]


def _mask_older_history(arrays: Arrays) -> Arrays:
    """The curriculum for a fleet. The history has a fixed length, so its older half is set to zero, in place."""
    arrays["history"][:, : arrays["history"].shape[1] // 2] = 0
    return arrays
