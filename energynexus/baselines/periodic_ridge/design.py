"""A design turns one target's windows into a ridge's design matrix, and the ridge's outputs into forecasts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np

from energynexus.arrays import Floats, Integers
from energynexus.baselines.readout.slot_ridge import SlotMoments, SlotWeights
from energynexus.data.windows import Examples, Timing, Windows
from energynexus.features.lags.scaled_history import ScaleName
from energynexus.training.settings import Count

Lookback = Count | Literal["summary"]


@dataclass(frozen=True)
class DesignSettings:
    """Whether a target follows the clock or the sun, its scale, and the days of plain lags or else the summary."""

    timing: Timing | None
    scale: ScaleName = "fixed"
    lookback: Lookback = "summary"


@dataclass(frozen=True)
class DesignMatrix:
    """A row an origin: `features` and the `outputs` wanted of them, its slot, and its weight, which may be zero.

    `to_forecasts` turns outputs into the units of the `truth`.
    """

    origins: Integers
    features: Floats
    outputs: Floats
    slots: Integers
    weights: Floats
    truth: Floats
    to_forecasts: Callable[[Floats], Floats]

    def moments(self, n_slots: int, now: int, half_life: float) -> SlotMoments:
        """The sums as they stand at the row `now`, where an origin's weight halves every `half_life` rows."""
        weights = self.weights * decay(now - self.origins, half_life)
        slots = np.where(weights > 0, self.slots, -1)
        unweighted = (weights[weights > 0] == 1).all()
        return SlotMoments.of(self.features, self.outputs, slots, n_slots, None if unweighted else weights)

    def error(self, fit: SlotWeights, floor: float) -> float:
        """The sum of the absolute errors."""
        forecasts = np.maximum(self.to_forecasts(fit.predict(self.features, self.slots)), floor)
        return float(np.nansum(np.abs(forecasts - self.truth)))


def decay(age: Integers | int, half_life: float) -> Floats:
    """The weight of an example of that age, under exponential forgetting."""
    return np.exp2(-np.asarray(age) / half_life)


class Design(Protocol):
    """There are two: one reads the target's history, and one the inputs only."""

    @property
    def settings(self) -> DesignSettings: ...

    @property
    def state(self) -> Any:
        """What is stored of it: `features.design(target, state)` gives the design back."""

    def matrix(self, examples: Examples) -> DesignMatrix: ...

    def forecast(self, fit: SlotWeights, windows: Windows) -> Floats:
        """(origins, horizon), in the target's own units."""

    def sample(self, examples: Examples, every: int) -> tuple[Examples, int]:
        """The examples of every n-th slot alone, and that n: `every`, or 1 where the design cannot be sampled."""

    def whole_year_columns(self, windows: Windows) -> Integers:
        """The numbers of the features that need a whole year of examples."""


class RidgeFeatures(Protocol):
    """The fitted feature steps, which the designs of all targets have in common."""

    def refitted(self, examples: Examples, square_root: bool) -> "RidgeFeatures":
        """The same steps, fitted to other examples."""

    def outdated_by(self, examples: Examples) -> bool:
        """Whether they no longer suit a table that has grown."""

    def learn_design(self, examples: Examples, target: int, settings: DesignSettings) -> Design: ...

    def design(self, target: int, state: Any) -> Design: ...
