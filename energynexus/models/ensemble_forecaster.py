"""The bootstrap ensemble as a forecaster."""

from dataclasses import dataclass, field, replace
from typing import Annotated, ClassVar

import numpy as np
import pandas as pd
from annotated_types import MinLen
from numpy.typing import ArrayLike
from sklearn.base import clone

from energynexus.arrays import Floats
from energynexus.data.windows import Windows
from energynexus.models.lstm_forecasters import AttentionLSTM
from energynexus.models.network_forecaster import Layers
from energynexus.training.blend import Blend
from energynexus.training.bootstrap import Bootstrap
from energynexus.training.forecaster import Family, Forecaster
from energynexus.training.settings import Positive, Rate


@dataclass(frozen=True)
class Member:
    """How one member differs from the others."""

    units: Layers
    learning_rate: Positive
    dropout: Rate


REFERENCE_MEMBERS = (Member((64, 32), 1e-3, 0.2), Member((80, 48), 8e-4, 0.25), Member((48, 16), 1.2e-3, 0.15))
TUNED_MEMBERS = (Member((16,), 3e-3, 0.3), Member((32,), 2.4e-3, 0.4), Member((24,), 3.6e-3, 0.2))


@dataclass(eq=False, repr=False)
class EnsembleLSTM(Blend):
    """The mean of variations of one `network`, each with its own seed and its own resample of the examples."""

    family: ClassVar[Family] = "network"

    members: Annotated[tuple[Member, ...], MinLen(3)] = TUNED_MEMBERS
    network: AttentionLSTM = field(default_factory=AttentionLSTM)
    bootstrap: Bootstrap = "blocks"
    seed: int = 0

    def parts(self) -> dict[str, Forecaster]:
        return {
            f"member_{number}": clone(self.network).set_params(
                units=member.units,
                regularisation=replace(self.network.regularisation, dropout=member.dropout),
                training=replace(self.network.training, learning_rate=member.learning_rate),
                bootstrap=self.bootstrap,
                seed=(1000 * self.seed + number + 1) % 2**31,
            )
            for number, member in enumerate(self.members)
        }

    def weigh(self, forecasts: Floats, truth: Floats) -> Floats:
        return np.full((len(forecasts), *truth.shape[1:]), 1 / len(forecasts))

    def predict_with_spread(self, table: pd.DataFrame, origins: ArrayLike) -> tuple[Floats, Floats]:
        """The members' mean and standard deviation, each (origins, horizon, targets)."""
        forecasts = self.predict_parts(Windows(table, origins, self.problem_, self.cleaner_))
        return self.mix(forecasts), self.spread(forecasts)
