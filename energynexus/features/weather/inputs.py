"""Feature steps that give a network its inputs as they are."""

from dataclasses import dataclass

from energynexus.arrays import Floats
from energynexus.features.step import NO_FEATURES, FeatureRows, FeatureStep
from energynexus.features.weather.encoder import InputEncoder


@dataclass(frozen=True)
class InputRows(FeatureRows):
    """Rows with the model's encoder of the `future` inputs, if there are any."""

    future: InputEncoder | None


@dataclass(frozen=True)
class FutureInputs(FeatureStep):
    """(origins, offsets, encoded inputs), as they were known at each origin."""

    def transform(self, rows: InputRows) -> Floats:
        return rows.future.known(rows.windows, rows.offsets) if rows.future else NO_FEATURES
