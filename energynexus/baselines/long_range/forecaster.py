"""The adapter with which any model forecasts beyond the reach of its future inputs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from energynexus.arrays import Floats
from energynexus.baselines.combination import Combination
from energynexus.baselines.long_range.handover import HANDOVER_DAYS, Handover
from energynexus.baselines.long_range.regression import MEAN_DAYS
from energynexus.baselines.long_range.seasonal import LEVEL_DAYS, SeasonalScenarios
from energynexus.baselines.long_range.stations import Stations, station_groups
from energynexus.contracts.fleet import PerSeries, SharedForecaster
from energynexus.contracts.forecaster import Forecaster, OneSeries
from energynexus.contracts.prediction import MEDIAN, Explanation, Prediction
from energynexus.data.calendar import Seasons
from energynexus.data.capacity import as_shares
from energynexus.data.climate import time_of_year
from energynexus.data.problem import Problem
from energynexus.data.series import SeriesData
from energynexus.data.windows import Examples, Windows
from energynexus.errors import InputError

# The handover is learned from at most so many validation origins.
HANDOVER_ORIGINS = 300


def for_known_inputs(model: Forecaster, problem: Problem) -> Forecaster:
    """The model that does this one's work where future inputs are known for less than the horizon."""
    if problem.known_steps == problem.horizon:
        return model
    if isinstance(model, Combination):
        return replace(model, members={name: for_known_inputs(one, problem) for name, one in model.members.items()})
    return LongRange(model) if model.uses_future else model


@dataclass(frozen=True)
class EarlierInputs:
    """A table of merged inputs in a form that can be stored. The `stamps` are in UTC if the series has a zone."""

    stamps: np.ndarray
    values: Floats

    @classmethod
    def of(cls, table: pd.DataFrame) -> "EarlierInputs":
        return cls((table.index.tz_convert(None) if table.index.tz else table.index).to_numpy(), table.to_numpy(float))

    def before(self, index: pd.DatetimeIndex, columns: tuple[str, ...]) -> pd.DataFrame:
        stamps = pd.DatetimeIndex(self.stamps)
        stamps = stamps.tz_localize("UTC").tz_convert(index.tz) if index.tz else stamps
        return pd.DataFrame(self.values, stamps, list(columns))[stamps < index[0]]


@dataclass(eq=False, repr=False)
class LongRange(SharedForecaster):
    """The `model` forecasts while the inputs are known, and hands over to `SeasonalScenarios` in the week after.

    It is fitted for those steps alone, so its cost does not grow with the horizon. It learns from the true inputs, and
    beyond the known ones it is given the normals of earlier years. Both read merged `Stations`, and a target with a
    column of capacity as its share of that. A new series has no scenarios, and gets the model's forecast alone.
    """

    model: Forecaster

    def __post_init__(self) -> None:
        for name in ("family", "uses_past", "shared"):
            setattr(self, name, getattr(self.model, name))

    def history_needed(self, seasons: Seasons) -> int:
        own = round((LEVEL_DAYS + max(MEAN_DAYS)) * seasons.week / 7)
        fitted = map(self.near_.for_series, self.stations_) if hasattr(self, "near_") else [self.model]
        return max(own, *(model.history_needed(seasons) for model in fitted))

    def windows(self, table: OneSeries, origins: ArrayLike) -> Windows:
        if SeriesData.of(table).name not in self.stations_ and self.near_.problem_.horizon < self.problem_.horizon:
            raise InputError(
                f"More than {HANDOVER_DAYS} days beyond --known-for, a model forecasts only the series that it was "
                "trained on. Train it again."
            )
        return super().windows(table, origins)

    def explanations(self, windows: Windows) -> list[Explanation]:
        return self.near_.for_series(windows.series.name).explanations(self._near_windows(windows))

    def learning_curves(self) -> dict[str, list[float]]:
        return self.near_.for_series(next(iter(self.stations_))).learning_curves()

    def _fit_many(self, train: list[Examples], validation: list[Examples]) -> None:
        problem, rows = self.problem_, {examples.series.name: len(examples.series) for examples in train}
        groups = station_groups(train[0].series, problem.weather)
        self.stations_ = {one.series.name: Stations.choose(groups, one, rows[one.series.name]) for one in validation}
        self.earlier_: dict[str, EarlierInputs] = {}
        for series in (examples.series for examples in train if examples.series.earlier is not None):
            self.earlier_[series.name] = EarlierInputs.of(self._merged_table(series, series.earlier))
        reach = problem.known_steps + max(1, HANDOVER_DAYS * train[0].seasons.week // 7)
        near = replace(problem, horizon=min(reach, problem.horizon), future=tuple(group[0] for group in groups))
        self.near_ = clone(self.model) if isinstance(self.model, SharedForecaster) else PerSeries(self.model)
        self.near_.fit(self._merged_fleet(validation), near.of_shares, rows)
        self.scenarios_: dict[str, SeasonalScenarios] = {}
        self._learn_scenarios(train)
        self.handovers_ = {one.series.name: self._learn_handover(one) for one in validation}
        first = train[0].series.name
        self.chosen_ |= self.near_.for_series(first).chosen_
        for group in (group for group in groups if len(group) > 1 and len(train) == 1):
            self.chosen_[f"stations.{group[0]}"] = ", ".join(self.stations_[first].chosen[group[0]])

    def _refit_many(self, examples: list[Examples]) -> None:
        self.near_.refit(self._merged_fleet(examples))
        self._learn_scenarios(examples)

    def _update_many(self, examples: list[Examples], new: list[Examples]) -> None:
        self.near_.update(self._merged_fleet(examples), {one.series.name: len(one.series) - len(one) for one in new})
        self._learn_scenarios([own for own, latest in zip(examples, new, strict=True) if len(latest)])

    def _predict(self, windows: Windows) -> Prediction:
        if windows.series.name not in self.stations_:
            return self.near_.distribution(self._near_windows(windows).shares)
        near, far = self._near_and_far(windows, self.problem_.horizon)
        return self.handovers_[windows.series.name].joined(near, far)

    def _near_and_far(self, windows: Windows, horizon: int) -> tuple[Floats, Floats]:
        """The model's forecasts (origins, its steps, targets), and the scenarios' quantiles for so many steps."""
        name, near = windows.series.name, self._near_windows(windows).shares
        far = windows.once(
            self.scenarios_[name],
            lambda: Windows(near.series, [], replace(near.problem, horizon=horizon), near.cleaner).shares,
        )
        return self.near_.for_series(name).predict_windows(near), self.scenarios_[name].predict(far.at(near.origins))

    def _near_windows(self, windows: Windows) -> Windows:
        def compute() -> Windows:
            series = replace(self._with_climate(windows.series), neighbours=_Merged(self, windows.series.neighbours))
            return self.near_.for_series(series.name).windows(series, [])

        return windows.once(self, compute).at(windows.origins)

    def _learn_scenarios(self, fleet: list[Examples]) -> None:
        problem = self.near_.problem_
        for name, series in self._merged_fleet(fleet).items():
            earlier = self.earlier_[name].before(series.table.index, problem.future) if name in self.earlier_ else None
            examples = Examples(series, [], problem, self.near_.cleaners_[name])
            self.scenarios_[name] = SeasonalScenarios.learn(examples, earlier)

    def _learn_handover(self, validation: Examples) -> Handover:
        problem, steps = self.problem_, self.near_.problem_.horizon
        shorter = replace(problem, horizon=steps)
        origins = np.arange(validation.origins[0], len(validation.series) - steps)
        examples = Examples(validation.series, origins, shorter, validation.cleaner)
        examples = examples.select(examples.at_origin_time).at_most(HANDOVER_ORIGINS)
        near, far = self._near_and_far(examples, steps)
        return Handover.learn(near, far[..., MEDIAN], examples.truth(), problem)

    def _merged_fleet(self, fleet: list[Examples]) -> dict[str, SeriesData]:
        return {examples.series.name: self._merged(examples.series) for examples in fleet}

    def _with_climate(self, series: SeriesData) -> SeriesData:
        return replace(self._merged(series), climate=self.scenarios_[self._alike(series)].climate)

    def _merged(self, series: SeriesData) -> SeriesData:
        problem = self.problem_
        shares = pd.DataFrame(as_shares(series.table, problem), series.table.index, problem.columns)
        own = shares[[*problem.targets, *problem.past]]
        table = pd.concat([own, self._merged_table(series, series.table)], axis=1)
        return replace(series, table=table, issues=self.stations_[self._alike(series)].merged_issues(series.issues))

    def _merged_table(self, series: SeriesData, table: pd.DataFrame) -> pd.DataFrame:
        """Impossible readings go first, since a mean would hide them."""
        columns = self.problem_.columns
        trusted = self._cleaner(series).trusted(as_shares(table.reindex(columns=columns), self.problem_))
        return self.stations_[self._alike(series)].merged(pd.DataFrame(trusted, table.index, columns))

    def _alike(self, series: SeriesData) -> str:
        """The series itself or, for a new one, the trained series whose normals are nearest to its inputs."""
        if series.name in self.stations_:
            return series.name
        inputs = series.table[list(self.near_.problem_.future)]
        values, sizes = inputs.to_numpy(dtype=float), inputs.std().to_numpy() + 1e-12
        when = time_of_year(inputs.index, Seasons.of(inputs.index).day)
        return min(
            self.scenarios_,
            key=lambda name: np.nansum(np.abs(values - self.scenarios_[name].climate.normals[when]) / sizes),
        )


class _Merged(Mapping[str, SeriesData]):
    """The neighbours as the model reads them, each made when it is first asked for."""

    def __init__(self, owner: LongRange, neighbours: Mapping[str, SeriesData]) -> None:
        self._owner, self._neighbours = owner, neighbours
        self._made: dict[str, SeriesData] = {}

    def __getitem__(self, name: str) -> SeriesData:
        if name not in self._made:
            self._made[name] = self._owner._with_climate(self._neighbours[name])
        return self._made[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._neighbours)

    def __len__(self) -> int:
        return len(self._neighbours)
