"""Forecasters of many series: one model that they share, or a copy of any model for each."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from energynexus.arrays import Floats
from energynexus.contracts.forecaster import Forecaster, OneSeries
from energynexus.contracts.limits import learn_floor, limits_at
from energynexus.contracts.prediction import Prediction
from energynexus.data.blocks import in_blocks
from energynexus.data.calendar import Seasons
from energynexus.data.cleaning import Cleaner
from energynexus.data.problem import Problem
from energynexus.data.series import SeriesData
from energynexus.data.windows import Examples, Windows

Fleet: TypeAlias = OneSeries | Mapping[str, OneSeries]
Rows = int | Mapping[str, int]
# The weeks of history that shared models read outgrow the processor's cache with more origins at once.
ORIGINS_A_CALL = 512


class SharedForecaster(Forecaster):
    """One model for all series. `fit`, `refit` and `update` take one table, or tables and row counts by name.

    It implements `_fit_many` and `_refit_many` on a list of examples, one a series, and predicts a series at a time.
    `windows.series` has that series' name and facts. A name that is not in `cleaners_` is new to the model.

    Example:
        >>> from energynexus.baselines.seasonal_naive import SeasonalNaive
        >>> from energynexus.datasets import simulate_grid
        >>> fleet = {"north": simulate_grid(30, seed=1), "south": simulate_grid(30, seed=2)}
        >>> model = PerSeries(SeasonalNaive()).fit(fleet, Problem(("demand_mw",), horizon=6), validation_start=600)
        >>> model.for_series("south").predict(fleet["south"], [700]).shape
        (1, 6, 1)
    """

    shared: ClassVar[bool] = True
    sample_: list[str] | None = None  # The series that it learns from, where those are not all that it serves.

    def fit(self, table: Fleet, problem: Problem, validation_start: Rows) -> Self:
        self.problem_ = problem
        pairs = [self._split(series, _of(validation_start, series)) for series in connected(table)]
        return self._start([train for train, _ in pairs], [validation for _, validation in pairs])

    def refit(self, table: Fleet) -> Self:
        if fleet := self._noted_sample(table):
            self._refit_many(fleet)
        return self

    def update(self, table: Fleet, learned_rows: Rows) -> Self:
        if fleet := self._noted_sample(table):
            self._update_many(fleet, [one.after(_of(learned_rows, one.series)) for one in fleet])
        return self

    def for_series(self, name: str) -> Forecaster:
        """The fitted model that forecasts one of the series."""
        return self

    def windows(self, table: OneSeries, origins: ArrayLike) -> Windows:
        series = SeriesData.of(table)
        return Windows(series, origins, self.problem_, self._cleaner(series))

    def fit_examples(self, train: Examples, validation: Examples) -> Self:
        self.problem_ = train.problem
        return self._start([train], [validation])

    def limits(self, windows: Windows) -> tuple[Floats, Floats]:
        floor = self.floors_.get(windows.series.name)
        floor = np.min(list(self.floors_.values()), axis=0) if floor is None else floor
        return limits_at(windows, floor, self.zeros_of(windows))

    @abstractmethod
    def _fit_many(self, train: list[Examples], validation: list[Examples]) -> None:
        """Fit on `train`, and record in `chosen_` the settings picked on `validation`."""

    def _refit_many(self, examples: list[Examples]) -> None:
        """Fit again with the chosen settings. By default the first fit stands."""

    def _update_many(self, examples: list[Examples], new: list[Examples]) -> None:
        """Go on from the present fit. Some of `new` may be empty. By default, refit."""
        self._refit_many(examples)

    def _fit(self, train: Examples, validation: Examples) -> None:
        self._fit_many([train], [validation])

    def _refit(self, examples: Examples) -> None:
        self._refit_many([self._noted(examples)])

    def _update(self, examples: Examples, new: Examples) -> None:
        self._update_many([self._noted(examples)], [new])

    def _start(self, train: list[Examples], validation: list[Examples]) -> Self:
        self.chosen_, self.zeros_, self.sample_ = {}, {}, None
        self.cleaners_: dict[str, Cleaner] = {}
        self.floors_: dict[str, Floats] = {}
        self._fit_many(list(map(self._noted, train)), validation)
        return self

    def _noted(self, examples: Examples) -> Examples:
        """Record the series' range, floor and zeros."""
        name = examples.series.name
        self.cleaners_[name], self.floors_[name] = examples.cleaner, learn_floor(examples)
        self._learn_zeros(examples)
        return examples

    def _noted_sample(self, table: Fleet) -> list[Examples]:
        """Every series is `_noted`, and only the examples of those that it learns from stay in memory."""
        fleet = (self._noted(self._examples(series, self._cleaner(series))) for series in connected(table))
        sample = set(self.sample_ or ())
        return [examples for examples in fleet if not sample or examples.series.name in sample]

    def _cleaner(self, series: SeriesData) -> Cleaner:
        """A series that is new to the model is judged by its own rows."""
        return self.cleaners_.get(series.name) or self._learn_cleaner(series)


class BlockForecaster(SharedForecaster):
    """A shared model whose `_predict` also takes a `WindowBlock`, so that one call serves many series.

    It can forecast series that it was not trained on, so a large fleet trains it on a sample.
    """

    def distributions(self, fleet: Sequence[Windows]) -> Iterator[tuple[int, Windows, Prediction]]:
        for block, members in in_blocks(fleet, ORIGINS_A_CALL):
            prediction, stop = self._predict(block), 0
            for number, windows in members:
                own = prediction.select(slice(stop, stop := stop + len(windows)))
                yield number, windows, self._within_limits(own, windows)

    def learn_by_series(self, fleet: list[Examples]) -> Any:
        """What it needs of each of some further series, such as their neighbours. The model itself stays as it is."""

    def adopt(self, other: Forecaster, learned: Any) -> None:
        """Also serve the series of an `other` model, with their ranges, limits and usual errors as it has them.

        `learned` comes from `learn_by_series`, or is None. Nothing may change in place: copies share their parts.
        """
        self.sample_ = self.sample_ or list(self.cleaners_)
        for name in ("cleaners_", "floors_", "zeros_", "usual_errors_", "gains_"):
            setattr(self, name, (getattr(self, name) or {}) | (getattr(other, name) or {}))

    @abstractmethod
    def _predict(self, windows: Windows) -> Prediction: ...


@dataclass(eq=False, repr=False)
class PerSeries(SharedForecaster):
    """The adapter that fits a copy of a single-series `model` to each series."""

    model: Forecaster

    def for_series(self, name: str) -> Forecaster:
        return self.models_[name]

    def history_needed(self, seasons: Seasons) -> int:
        return self.model.history_needed(seasons)

    def limits(self, windows: Windows) -> tuple[Floats, Floats]:
        return self.models_[windows.series.name].limits(windows)

    def _learn_zeros(self, examples: Examples) -> None:
        """Each copy learns its own."""

    def _fit_many(self, train: list[Examples], validation: list[Examples]) -> None:
        pairs = zip(train, validation, strict=True)
        self.models_ = {own.series.name: clone(self.model).fit_examples(own, later) for own, later in pairs}

    def _refit_many(self, examples: list[Examples]) -> None:
        for own in examples:
            self.models_[own.series.name].refit_examples(own)

    def _update_many(self, examples: list[Examples], new: list[Examples]) -> None:
        for own, latest in zip(examples, new, strict=True):
            if len(latest):
                self.models_[own.series.name].update_examples(own, latest)

    def _predict(self, windows: Windows) -> Prediction:
        return self.models_[windows.series.name].distribution(windows)


def connected(table: Fleet) -> list[SeriesData]:
    """The series, each with the others as its neighbours."""
    if not isinstance(table, Mapping):
        return [SeriesData.of(table)]
    fleet = {name: replace(SeriesData.of(data), name=name, neighbours={}) for name, data in table.items()}
    return [replace(series, neighbours=fleet) for series in fleet.values()]


def _of(rows: Rows, series: SeriesData) -> int:
    return rows[series.name] if isinstance(rows, Mapping) else rows
