"""What the steps of a shared network read, and the steps that concern its patches."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from energynexus.arrays import Flags, Floats, Integers
from energynexus.features.lags.recent import RecentValues
from energynexus.features.neighbours import Neighbour
from energynexus.features.patching import Patching, Sample
from energynexus.features.step import NO_FEATURES, FeatureStep, WrappedStep, features_by_row
from energynexus.features.weather.encoder import InputEncoder
from energynexus.features.weather.inputs import InputRows


@dataclass(frozen=True)
class FleetRows(InputRows):
    """Rows of a fleet's series, with the encoder of the `past` inputs and the windows of the `neighbours`.

    `known` (origins,) is false where the series is new to the model, or is shown as new under id dropout.
    Where the rows are the first of some patches, `patches` has the offsets (patches, rows) of each sample of them.
    `cache` holds what several steps need, for all rows of the same windows.
    """

    past: InputEncoder | None
    patching: Patching
    neighbours: list[Neighbour]
    known: Flags
    patches: Mapping[Sample, Integers] = field(default_factory=dict)
    cache: dict[str, Any] = field(default_factory=dict)

    @property
    def recent(self) -> RecentValues:
        if "recent" not in self.cache:
            self.cache["recent"] = RecentValues.read(self.windows, self.patching)
        return self.cache["recent"]


@dataclass(frozen=True)
class PerPatch(WrappedStep):
    """(origins, patches, rows × features): a step at a `sample` of each patch's rows, and not at its first alone."""

    sample: Sample

    def transform(self, rows: FleetRows) -> Floats:
        offsets = rows.patches[self.sample]
        features = features_by_row((self.step,), replace(rows, offsets=offsets.ravel()))
        return features.reshape(len(features), len(offsets), -1)


@dataclass(frozen=True)
class PatchNumber(FeatureStep):
    """(1, patches, 1): one over the number of each patch ahead."""

    def transform(self, rows: FleetRows) -> Floats:
        return 1 / np.arange(1, len(rows.offsets) + 1)[None, :, None]


@dataclass(frozen=True)
class PastInputs(FeatureStep):
    """(origins, offsets, encoded inputs), at rows of the history."""

    def transform(self, rows: FleetRows) -> Floats:
        return rows.past.lagged(rows.windows, -rows.offsets) if rows.past else NO_FEATURES


@dataclass(frozen=True)
class KnownSeries(FeatureStep):
    """(origins, 1, 1): whether the series' embedding and neighbours are in use."""

    def transform(self, rows: FleetRows) -> Floats:
        return rows.known[:, None, None].astype(float)
