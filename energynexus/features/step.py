"""The protocol of a feature step, and how a model turns its list of steps into one array."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from energynexus.arrays import Floats, Integers
from energynexus.data.windows import Examples, Windows


@dataclass(frozen=True)
class FeatureRows:
    """The rows that a model wants features of: those `offsets` (offsets,) after each origin of the `windows`.

    Offset 1 is the first row to forecast, 0 is the origin, and history is negative. A subclass adds what several
    steps of one model have in common, such as its target scaling.
    """

    windows: Windows
    offsets: Integers

    @cached_property
    def positions(self) -> Integers:
        """(origins, offsets): where the rows are in `windows.calendar`. History is padded as `Windows` pads it."""
        if (self.offsets <= 0).all():
            return self.windows.rows_back(-self.offsets)
        return np.clip(self.windows.origins[:, None] + self.offsets, 0, len(self.windows.calendar.index) - 1)


class FeatureStep(ABC):
    """A named group of features. A step is a frozen dataclass whose fields are its settings and what it has learned.

    Any model can list a step that reads a plain `FeatureRows`. Features should be finite and of the order of one.
    """

    def fit(self, fleet: list[Examples]) -> Self:
        """Return a copy that has learned from the training examples, one entry a series. A refit calls it again."""
        return self

    @abstractmethod
    def transform(self, rows: Any) -> Floats:
        """(origins, offsets, features), or `NO_FEATURES`. An axis that the features do not vary on may have size 1."""

    @property
    def needs_whole_year(self) -> bool:
        """Whether a model that has seen less than a year of rows would extrapolate these features."""
        return False


Steps: TypeAlias = tuple[FeatureStep, ...]
NO_FEATURES: Floats = np.empty((1, 1, 0))


@dataclass(frozen=True)
class WrappedStep(FeatureStep):
    """The base of the steps that change how another `step` is read."""

    step: FeatureStep

    def fit(self, fleet: list[Examples]) -> Self:
        return replace(self, step=self.step.fit(fleet))

    @property
    def needs_whole_year(self) -> bool:
        return self.step.needs_whole_year


@dataclass(frozen=True)
class Weighted(WrappedStep):
    """A step times a `weight`. That divides its ridge penalty by weight², so it is learned from less evidence."""

    weight: float

    def transform(self, rows: FeatureRows) -> Floats:
        return self.weight * self.step.transform(rows)


@dataclass(frozen=True)
class AtOrigin(WrappedStep):
    """A step read at the origin alone: (origins, 1, features)."""

    def transform(self, rows: FeatureRows) -> Floats:
        return self.step.transform(replace(rows, offsets=np.zeros(1, int)))


def fit_steps(steps: Steps, fleet: list[Examples]) -> Steps:
    return tuple(step.fit(fleet) for step in steps)


def features_by_row(steps: Steps, rows: FeatureRows, dtype: DTypeLike = float) -> Floats:
    """(origins, offsets, features): the features of all steps, side by side."""
    parts, shape = [step.transform(rows) for step in steps], (len(rows.windows), len(rows.offsets))
    whole = [np.broadcast_to(part, (*shape, part.shape[-1])) for part in parts or [NO_FEATURES]]
    return np.concatenate(whole, axis=-1, dtype=dtype)


def features_of_calendar(steps: Steps, windows: Windows) -> Floats:
    """(calendar rows, features), for steps that read the calendar alone."""
    every_row = windows.at(np.zeros(1, int))
    return features_by_row(steps, FeatureRows(every_row, np.arange(len(windows.calendar.index))))[0]


def features_by_origin(steps: Steps, rows: FeatureRows) -> list[Floats]:
    """For each step, (origins, features): its features at all offsets in one row."""
    parts = (step.transform(rows) for step in steps)
    return [np.broadcast_to(part.reshape(len(part), -1), (len(rows.windows), part[0].size)) for part in parts]


def whole_year_columns(steps: Steps, rows: FeatureRows) -> Integers:
    """The numbers of the columns of `features_by_origin` whose steps need a whole year."""
    widths = [part.shape[1] for part in features_by_origin(steps, rows)]
    return np.flatnonzero(np.repeat([step.needs_whole_year for step in steps], widths))


def stack_features(columns: Sequence[ArrayLike]) -> Floats:
    """Turn single features, each (origins or 1, offsets or 1), into the result of a step."""
    return np.moveaxis(np.stack(np.broadcast_arrays(*columns)), 0, -1) if len(columns) else NO_FEATURES
