"""The bootstrap ensemble as a forecaster."""

from dataclasses import dataclass, field, replace
from typing import Annotated, Any, ClassVar, Self, cast

import numpy as np
import pandas as pd
from annotated_types import MinLen
from numpy.typing import ArrayLike
from sklearn.base import clone

from energynexus.arrays import Floats
from energynexus.contracts.blend import Blend
from energynexus.contracts.forecaster import Family, Forecaster, Scope
from energynexus.contracts.prediction import Prediction
from energynexus.models.builders.members import Member
from energynexus.models.forecasters.defaults import ONE_SERIES, filled
from energynexus.models.forecasters.lstms import AttentionLSTM
from energynexus.models.forecasters.mixture import mixture_quantiles
from energynexus.training.bootstrap import Bootstrap
from energynexus.training.settings import suggest_training

TUNED_MEMBERS = (Member((16,), 3e-3, 0.3), Member((32,), 2.4e-3, 0.4), Member((24,), 3.6e-3, 0.2))


@dataclass(eq=False, repr=False)
class EnsembleLSTM(Blend):
    """A mixture of variations of one `network`, each with its own seed and its own resample of the examples.

    Its point is the mean of theirs, and its `spread` their standard deviation.
    `members` of None are three variations of the network's size, learning rate and dropout.
    """

    family: ClassVar[Family] = "network"
    works_from_inputs_only: ClassVar[bool] = True

    members: Annotated[tuple[Member, ...], MinLen(3)] | None = None
    network: AttentionLSTM = field(default_factory=AttentionLSTM)
    bootstrap: Bootstrap = "blocks"
    seed: int = 0

    @classmethod
    def suggest_settings(cls, trial: Any) -> dict[str, Any]:
        bootstrap = trial.suggest_categorical("bootstrap", ["blocks", "windows"])
        return {"network": {"training": suggest_training(trial)}, "bootstrap": bootstrap}

    def suited_to(self, scope: Scope) -> Forecaster:
        ensemble = self.with_job_defaults(scope)
        return (
            SharedEnsembleLSTM(**ensemble.get_params(deep=False)) if self.network.takes_shared_form(scope) else ensemble
        )

    def with_job_defaults(self, scope: Scope) -> Self:
        """A copy in which every unset setting has its default for a job of that size."""
        network = self.network.with_job_defaults(scope)
        return replace(self, network=network, members=self.members or _default_members(network))

    def parts(self) -> dict[str, Forecaster]:
        return {
            f"member_{number}": clone(self.network).set_params(
                units=member.units,
                regularisation=replace(self.network.regularisation, dropout=member.dropout),
                training=replace(self.network.training, learning_rate=member.learning_rate),
                bootstrap=self.bootstrap,
                seed=(1000 * self.seed + number + 1) % 2**31,
            )
            for number, member in enumerate(self.members or _default_members(self.network))
        }

    def weigh(self, forecasts: Floats, truth: Floats, fleet: Floats | None = None) -> Floats:
        return np.full((len(forecasts), *truth.shape[1:]), 1 / len(forecasts))

    def mix(self, predictions: list[Prediction], weights: Floats) -> Prediction:
        points = np.array([part.point for part in predictions])
        own = [part.quantiles for part in predictions if part.quantiles is not None]
        return Prediction(points.mean(axis=0), mixture_quantiles(own) if own else None, points.std(axis=0))

    def predict_with_spread(self, table: pd.DataFrame, origins: ArrayLike) -> tuple[Floats, Floats]:
        """The members' mean and standard deviation, each (origins, horizon, targets)."""
        prediction = self.distribution(self.windows(table, origins))
        return prediction.point, np.asarray(prediction.spread)


@dataclass(eq=False, repr=False)
class SharedEnsembleLSTM(EnsembleLSTM):
    """The ensemble whose every member is one network for all series."""

    def suited_to(self, scope: Scope) -> Forecaster:
        return self

    def parts(self) -> dict[str, Forecaster]:
        return {name: cast(AttentionLSTM, member).as_shared() for name, member in super().parts().items()}


def _default_members(network: AttentionLSTM) -> tuple[Member, ...]:
    """`TUNED_MEMBERS`, scaled by how the network's size, learning rate and dropout differ from `ONE_SERIES`."""
    network = filled(network, ONE_SERIES)
    size, rate = ONE_SERIES["units"][0], ONE_SERIES["training"]["learning_rate"]
    dropout = ONE_SERIES["regularisation"]["dropout"]
    return tuple(
        Member(
            tuple(max(1, units * member.units[0] // size) for units in network.units or ()),
            network.training.learning_rate / rate * member.learning_rate,
            network.regularisation.dropout / dropout * member.dropout,
        )
        for member in TUNED_MEMBERS
    )
