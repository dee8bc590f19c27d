"""The one way in which models read inputs: derive features from them, then scale those."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from energynexus.arrays import Flags, Floats, Integers
from energynexus.data.scaling import Scaling
from energynexus.data.windows import Examples, Windows
from energynexus.features.target_scaling import usual_size
from energynexus.features.weather.derived import DerivedInputs

# Ranking keeps this many inputs. Each one costs time in every tree.
MOST_RANKED = 48
# An input that is this many times larger in some series than in others, such as a load forecast, is not weather.
SIZE_RATIO = 3.0
MOST_FLEET_ROWS = 200_000


@dataclass(frozen=True)
class InputEncoder:
    """Turns the future inputs, or the past inputs, into scaled features.

    The inputs marked `relative` are divided by their size in the series. Then `derived` adds wind speeds and the like,
    `order` picks and sorts the results, and `scaling` scales them.
    """

    derived: DerivedInputs
    scaling: Scaling
    order: Integers | None = None
    relative: Flags | None = None

    @classmethod
    def learn(
        cls,
        examples: Examples,
        scaling: Callable[[Floats], Scaling] = Scaling.standard,
        rows: Integers | slice = slice(None),
    ) -> "InputEncoder":
        """For the future inputs of one series. The `scaling` is learned from those `rows`."""
        known = examples.known_rows()[: len(examples.rows())]
        derived = DerivedInputs.learn(examples.problem.future, known)
        return cls(derived, scaling(derived(known)[rows]))

    @classmethod
    def learn_ranked(cls, fleet: list[Examples], target: int) -> "InputEncoder":
        """For the future inputs of a fleet, with those first that explain most of one target."""
        future = _future_columns(fleet[0])
        given = np.concatenate([examples.rows(gaps=True)[:, future] for examples in fleet])
        derived = DerivedInputs.learn(fleet[0].problem.future, given)
        tables = [derived(examples.rows()[:, future]) for examples in fleet]
        scores = sum(_r_squared(table, examples, target) for table, examples in zip(tables, fleet, strict=True))
        order = np.argsort(-np.asarray(scores), kind="stable")[:MOST_RANKED]
        return cls(derived, Scaling.standard(np.concatenate(tables)[:, order]), order)

    @classmethod
    def learn_relative(cls, fleet: list[Examples], past: bool = False) -> "InputEncoder":
        """For a fleet whose series differ in size. Weather keeps its units: 18 °C is the same in a new series."""
        problem = fleet[0].problem
        columns = past_columns(fleet[0]) if past else _future_columns(fleet[0])
        small, large = np.quantile([usual_size(examples)[columns] for examples in fleet], [0.1, 0.9], axis=0)
        relative = large > SIZE_RATIO * small
        sample = fleet[:: -(-sum(len(examples.series) for examples in fleet) // MOST_FLEET_ROWS)]
        rows = np.concatenate(
            [one.rows(gaps=True)[:, columns] / np.where(relative, usual_size(one)[columns], 1) for one in sample]
        )
        derived = DerivedInputs.learn(problem.past if past else problem.future, rows)
        return cls(derived, Scaling.standard(derived(rows)), relative=relative)

    @property
    def width(self) -> int:
        """The number of features."""
        return len(self.scaling.centre)

    def known(self, windows: Windows, offsets: Integers, first: int | None = None, dtype: DTypeLike = float) -> Floats:
        """(origins, *offsets.shape, features): the future inputs that many rows after each origin, as known there.

        With `first`, only so many features.
        """
        if not windows.problem.inputs_only:
            offsets = np.minimum(offsets, windows.problem.horizon)
        distinct, places = np.unique(offsets, return_inverse=True)
        values = self._encode(windows, windows.known(distinct[:, None] + self._span), _future_columns(windows))
        return np.take(values[:, :, -1, :first].astype(dtype), places.reshape(offsets.shape), axis=1)

    def lagged(self, windows: Windows, lags: Integers) -> Floats:
        """(origins, *lags.shape, features): the past inputs that many rows before each origin."""
        columns = past_columns(windows)
        return self._encode(windows, windows.lagged(lags[..., None] - self._span, columns), columns)[..., -1, :]

    def known_rows(self, windows: Windows) -> Floats:
        """(calendar rows, features): `Windows.known_rows`, encoded."""
        return self._encode(windows, windows.known_rows(), _future_columns(windows))

    @property
    def _span(self) -> Integers:
        """A running total is read together with the row before it."""
        return np.array([-1, 0] if self.derived.totals else [0])

    def _encode(self, windows: Windows, values: Floats, columns: slice) -> Floats:
        """Turn consecutive rows (…, time, inputs) into (…, time, features)."""
        if self.relative is not None and self.relative.any():
            sizes = np.where(self.relative, usual_size(windows)[..., columns], 1)
            values = values / sizes.reshape(-1, *[1] * (values.ndim - 2), len(self.relative))
        features = self.derived(values)
        return self.scaling.apply(features if self.order is None else features[..., self.order])


def past_columns(windows: Windows) -> slice:
    """Where the past inputs are among the problem's columns."""
    problem = windows.problem
    return slice(len(problem.targets), len(problem.targets) + len(problem.past))


def _future_columns(windows: Windows) -> slice:
    return slice(past_columns(windows).stop, None)


def _r_squared(inputs: Floats, examples: Examples, target: int) -> Floats:
    """(inputs,): the share of the target's variance, beyond the time of day, that each input or its square explains."""
    table = pd.DataFrame(np.column_stack([examples.rows(gaps=True)[:, target], inputs]))
    residuals = (table - table.groupby(examples.calendar.slot[: len(table)]).transform("mean")).dropna().to_numpy()
    if len(residuals) < 2:
        return np.zeros(inputs.shape[1])
    scaled = Scaling.standard(residuals).apply(residuals)
    squares = Scaling.standard(scaled**2).apply(scaled**2)
    return np.maximum(*((scaled[:, 0] @ columns[:, 1:] / len(scaled)) ** 2 for columns in (scaled, squares)))
