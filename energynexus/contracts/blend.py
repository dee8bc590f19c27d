"""Forecasters that are weighted means of others."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from energynexus.arrays import Floats, Integers
from energynexus.contracts.forecaster import Forecaster, OneSeries
from energynexus.contracts.prediction import Prediction
from energynexus.data.calendar import Seasons
from energynexus.data.series import SeriesData
from energynexus.data.windows import Examples, Windows

# A little over half, so that rounding never decides between two parts of equal weight.
MAJORITY = 0.501


class Blend(Forecaster):
    """Its parts are independent, so a backtest fits them side by side and then calls `join`.

    Fitted state: `parts_`, and `weights_` (parts, horizon, targets), which sum to one over the parts.
    `pending_` has the parts' forecasts that still wait for their outcomes, and how many rows ago each was made.
    """

    needs_every_part: ClassVar[bool] = True
    pending_: tuple[Floats, Integers] | None = None

    @abstractmethod
    def parts(self) -> dict[str, Forecaster]:
        """Return the unfitted parts by name."""

    @abstractmethod
    def weigh(self, forecasts: Floats, truth: Floats, fleet: Floats | None = None) -> Floats:
        """Return weights for the parts' forecasts (parts, origins, horizon, targets) of the truth, which has gaps.

        `fleet` is the `mean_evidence` of all series, where they share a cut-off.
        """

    def evidence(self, forecasts: Floats, truth: Floats) -> Floats | None:
        """What one series' errors tell the others about the weights."""
        return None

    def mean_evidence(self, by_series: Floats) -> Floats:
        """The `evidence` of a fleet, from that of its series along the first axis."""
        return by_series.mean(axis=0)

    def reweigh(self, forecasts: Floats, truth: Floats, days: float) -> Floats:
        """Return the present weights, moved toward those that suit so many more `days` of the parts' forecasts.

        Every part keeps some weight.
        """
        return self.weights_

    def join(self, parts: Mapping[str, Forecaster], weights: Floats) -> Self:
        """Become the blend of fitted parts. Those without weight are dropped."""
        used = weights.max(axis=(1, 2)) > 0
        self.parts_ = {name: part for (name, part), kept in zip(parts.items(), used, strict=True) if kept}
        self.weights_ = weights[used]
        self.problem_ = self._first.problem_
        shares = zip(self.parts_, self.weights_.mean(axis=(1, 2)), strict=True)
        self.chosen_ = {f"weight.{name}": round(float(share), 3) for name, share in shares}
        return self

    def observe(self, forecasts: Floats, origins: Integers, outcomes: Floats, learned_rows: int, a_day: float) -> Self:
        """Reweigh by each forecast whose whole horizon has arrived, and keep the others for the next time.

        `forecasts` (parts, origins, horizon, targets) are those made since the first `learned_rows` were learned, at
        `a_day` origins a day. `outcomes` (rows, targets) is all that has arrived.
        """
        if self.pending_ is not None:
            earlier, ages = self.pending_
            forecasts, origins = np.concatenate([earlier, forecasts], axis=1), np.r_[learned_rows - ages, origins]
        rows = origins[:, None] + np.arange(1, self.problem_.horizon + 1)
        waiting = rows[:, -1] >= len(outcomes)
        if (due := ~waiting & (origins >= 0)).any():
            self.join(self.parts_, self.reweigh(forecasts[:, due], outcomes[rows[due]], due.sum() / a_day))
        self.pending_ = forecasts[:, waiting], len(outcomes) - origins[waiting]
        return self

    def learn_weights(self, table: OneSeries, origins: Integers, days: float, learned_rows: int = 0) -> Self:
        """Reweigh by the outcomes of origins that the parts have not learned from. Inner blends do so too."""
        if len(origins):
            windows = self.windows(table, origins)
            for blend in list(blends_in(self)):
                forecasts = np.stack([part.predict_windows(windows) for part in blend.parts_.values()])
                blend.observe(forecasts, origins, windows.outcomes(), learned_rows, len(origins) / days)
        return self

    def mix(self, predictions: list[Prediction], weights: Floats) -> Prediction:
        """The weighted mean of the points and, among the parts that have quantiles, of their distances from those.

        Where most of the weight says exactly zero, so does the blend.
        """
        points = np.array([part.point for part in predictions])
        point = np.einsum("poht,pht->oht", points, weights)
        if all(leaf.zeros_ is not None for leaf, _ in weighted_leaves(self)):
            point[np.einsum("poht,pht->oht", points == 0, weights) > MAJORITY] = 0
        shapes = [
            (part.quantiles - part.point[..., None], weight[..., None] + 1e-6)
            for part, weight in zip(predictions, weights, strict=True)
            if part.quantiles is not None
        ]
        if not shapes:
            return Prediction(point)
        shape = sum(distances * weight for distances, weight in shapes) / sum(weight for _, weight in shapes)
        return Prediction(point, point[..., None] + shape)

    def refit(self, table: OneSeries) -> Self:
        for part in self.parts_.values():
            part.refit(table)
        return self

    def update(self, table: OneSeries, learned_rows: int) -> Self:
        index = SeriesData.of(table).table.index
        windows = self.windows(table, np.arange(max(learned_rows, 1) - 1, len(index) - 1))
        origins = windows.origins[windows.at_origin_time]
        days = len(origins) / self.problem_.origins_a_day(Seasons.of(index).shortest)
        self.learn_weights(table, origins, days, learned_rows)
        for part in {id(part): part for part, _ in weighted_leaves(self)}.values():
            part.update(table, learned_rows)
        return self

    def windows(self, table: OneSeries, origins: ArrayLike) -> Windows:
        return self._first.windows(table, origins)

    def limits(self, windows: Windows) -> tuple[Floats, Floats]:
        return self._first.limits(windows)

    def learn_from_validation(self, validation: Windows, forecasts: Floats) -> bool:
        parts = self.parts_.values()
        return sum(part.learn_from_validation(validation, part.predict_windows(validation)) for part in parts) > 0

    def _learn_zeros(self, examples: Examples) -> None:
        """Each part learns its own."""

    def history_needed(self, seasons: Seasons) -> int:
        parts = self.parts_ if hasattr(self, "parts_") else self.parts()
        return max(part.history_needed(seasons) for part in parts.values())

    def learning_curves(self) -> dict[str, list[float]]:
        parts = self.parts_.items()
        return {f"{name}.{kind}": curve for name, part in parts for kind, curve in part.learning_curves().items()}

    @property
    def _first(self) -> Forecaster:
        return next(iter(self.parts_.values()))

    def _fit(self, train: Examples, validation: Examples) -> None:
        parts = {name: part.fit_examples(train, validation) for name, part in self.parts().items()}
        forecasts = np.stack([part.predict_windows(validation) for part in parts.values()])
        self.join(parts, self.weigh(forecasts, validation.truth()))

    def _refit(self, examples: Examples) -> None:
        for part in self.parts_.values():
            part.refit_examples(examples)

    def _predict(self, windows: Windows) -> Prediction:
        return self.mix([part.distribution(windows) for part in self.parts_.values()], self.weights_)


def leaves(model: Forecaster) -> Iterator[Forecaster]:
    """The models that are really trained for an unfitted one."""
    if not isinstance(model, Blend):
        yield model
        return
    for part in model.parts().values():
        yield from leaves(part)


def blends_in(model: Forecaster) -> Iterator[Blend]:
    """A fitted blend, and then those among its parts."""
    if isinstance(model, Blend):
        yield model
        for part in model.parts_.values():
            yield from blends_in(part)


def weighted_leaves(model: Forecaster) -> Iterator[tuple[Forecaster, Floats]]:
    """The models that really forecast for a fitted one, each with its weights (horizon, targets)."""
    if not isinstance(model, Blend):
        yield model, np.ones((model.problem_.horizon, len(model.problem_.targets)))
        return
    for part, weights in zip(model.parts_.values(), model.weights_, strict=True):
        yield from ((leaf, weights * inner) for leaf, inner in weighted_leaves(part))
