"""Forecasters that are weighted means of others."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Self

import numpy as np

from energynexus.arrays import Floats
from energynexus.data.calendar import Seasons
from energynexus.data.windows import Examples, Windows
from energynexus.training.forecaster import Forecaster


class Blend(Forecaster):
    """Its parts are independent, so a backtest fits them side by side and then calls `join`.

    Fitted state: `parts_`, and `weights_` (parts, horizon, targets), which sum to one over the parts.
    """

    @abstractmethod
    def parts(self) -> dict[str, Forecaster]:
        """Return the unfitted parts by name."""

    @abstractmethod
    def weigh(self, forecasts: Floats, truth: Floats) -> Floats:
        """Return weights for the parts' forecasts (parts, origins, horizon, targets) of the truth, which has gaps."""

    def join(self, parts: Mapping[str, Forecaster], forecasts: Mapping[str, Floats], truth: Floats) -> Self:
        """Become the blend of fitted parts, given their validation forecasts. Parts without weight are dropped."""
        weights = self.weigh(np.stack([forecasts[name] for name in parts]), truth)
        used = weights.max(axis=(1, 2)) > 0
        self.parts_ = {name: part for (name, part), kept in zip(parts.items(), used, strict=True) if kept}
        self.weights_ = weights[used]
        first = next(iter(self.parts_.values()))
        self.problem_, self.cleaner_, self.floor_ = first.problem_, first.cleaner_, first.floor_
        shares = zip(self.parts_, self.weights_.mean(axis=(1, 2)), strict=True)
        self.chosen_ = {f"weight.{name}": round(float(share), 3) for name, share in shares}
        return self

    def mix(self, forecasts: Mapping[str, Floats]) -> Floats:
        """Blend the parts' forecasts (origins, horizon, targets)."""
        return np.einsum("poht,pht->oht", [forecasts[name] for name in self.parts_], self.weights_)

    def spread(self, forecasts: Mapping[str, Floats]) -> Floats:
        """The standard deviation of the parts' forecasts: their disagreement, which is less than their error."""
        return np.std([forecasts[name] for name in self.parts_], axis=0)

    def predict_parts(self, windows: Windows) -> dict[str, Floats]:
        return {name: part.predict_windows(windows) for name, part in self.parts_.items()}

    def history_needed(self, seasons: Seasons) -> int:
        parts = self.parts_ if hasattr(self, "parts_") else self.parts()
        return max(part.history_needed(seasons) for part in parts.values())

    def _fit(self, train: Examples, validation: Examples) -> None:
        parts = {name: part.fit_examples(train, validation) for name, part in self.parts().items()}
        self.join(parts, {name: part.predict_windows(validation) for name, part in parts.items()}, validation.truth())

    def _refit(self, examples: Examples) -> None:
        for part in self.parts_.values():
            part.refit_examples(examples)

    def _predict(self, windows: Windows) -> Floats:
        return self.mix(self.predict_parts(windows))
