"""Sums among a dataset's series, and a saved model's forecasts of them."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from energynexus.arrays import Integers
from energynexus.data.issues import Issues
from energynexus.data.screening import Screening
from energynexus.data.series import SeriesData
from energynexus.errors import InputError
from energynexus.evaluation.calibration.online import Forecasts
from energynexus.evaluation.forecasting import ScreenedForecast, forecast_in_groups
from energynexus.evaluation.packed import PackedPrediction
from energynexus.evaluation.sums.forecasts import ReconciledForecasts
from energynexus.evaluation.sums.hierarchy import Hierarchy
from energynexus.evaluation.sums.members import Members
from energynexus.reading import Dataset
from energynexus.trained.forecast_input import ForecastInput
from energynexus.trained.series_model import SeriesModel

TOTAL = "total"
MOST_NAMED = 5
NOW_INCLUDES = "It now includes {}, which it did not when the model last learned."


def group_name(column: str, value: str | float) -> str | None:
    """None for a series that has no value in the column."""
    if isinstance(value, str):
        return f"{column}={value}" if value else None
    return None if np.isnan(value) else f"{column}={value:.15g}"


def members_of(dataset: Dataset, sums: Collection[str]) -> dict[str, list[str]]:
    """The series of the dataset that belong to each sum."""
    if taken := [name for name in sums if name in dataset.series]:
        raise InputError(f'The data has a series "{taken[0]}", which is also the name of a sum. Rename or remove it.')
    found: dict[str, list[str]] = {name: [] for name in sums}
    for series in dataset.series:
        for name in (TOTAL, *(group_name(*fact) for fact in dataset.facts.get(series, {}).items())):
            if name in found:
                found[name].append(series)
    return found


def with_sums(dataset: Dataset, sums: Mapping[str, Sequence[str]], members: Members) -> Dataset:
    """The sums come first. Each has its members' commonest holidays, and the mean of their issues."""
    holidays, issues = dict(dataset.holidays), dict(dataset.issues)
    for name, own in sums.items():
        if regions := Counter(dataset.holidays[one] for one in own if dataset.holidays.get(one)):
            holidays[name] = regions.most_common(1)[0][0]
        if found := [dataset.issues[one] for one in own if one in dataset.issues]:
            rows = pd.concat([one.values.set_index(one.issued, append=True) for one in found])
            mean = rows.groupby(level=[0, 1]).mean()
            issues[name] = Issues(mean.droplevel(1), pd.DatetimeIndex(mean.index.get_level_values(1)))
    series = {name: members.summed(own) for name, own in sums.items()} | dict(dataset.series)
    return replace(dataset, series=series, holidays=holidays, issues=issues)


def listed(names: Sequence[str]) -> str:
    more = len(names) - MOST_NAMED
    return ", ".join(f'"{name}"' for name in names[:MOST_NAMED]) + f" and {more:,} more" * (more > 0)


class SumsInService:
    """A model's sums on fresh data. `dataset` has them as series, but for the `failures`, which lack members."""

    def __init__(self, trained: Hierarchy, dataset: Dataset, model: SeriesModel) -> None:
        """`model` is that of any series, for the clock and the problem."""
        self._trained, sums = trained, members_of(dataset, trained.sums)
        self.failures: dict[str, str] = {}
        for name, own in sums.items():
            present = set(own)
            if lacking := [one for one in trained.sums[name] if one not in present]:
                self.failures[name] = (
                    f"The data lacks its members {listed(lacking)}, and a sum without them would be too low. Add "
                    "their rows. If they are gone, `update` the model with their last rows and a week more."
                )
            elif not own:
                self.failures[name] = "The data has none of its members."
        self.hierarchy = replace(trained, sums={name: own for name, own in sums.items() if name not in self.failures})
        tables = {name: model.aligned(SeriesData(table)).table for name, table in dataset.series.items()}
        self._members = Members(tables, model.forecaster.problem_)
        self.dataset = with_sums(dataset, self.hierarchy.sums, self._members)
        self._sources: Mapping[str, tuple[SeriesModel, Screening]] = {}
        self._forecasts: ReconciledForecasts | None = None

    def common_moment(self) -> pd.Timestamp | None:
        """Forecasts add up only from one origin. If the series end apart, this is when the latest reading arrived."""
        ends = self._last_readings()
        return self._members.clock[max(ends) + 1 + self._members.problem.delay] if len(ends) > 1 else None

    def after_update(self) -> Hierarchy:
        """The members that a model expects once it has learned the data."""
        live = self.hierarchy.live_at(self._members, max(self._last_readings()))
        return replace(self._trained, sums=self._trained.sums | live.sums)

    def reconciled(self, sources: Mapping[str, tuple[SeriesModel, Screening]]) -> dict[str, SeriesModel]:
        """The models of the series that can be forecast, with forecasts that add up."""
        self._sources, self._forecasts = sources, None
        if not self.hierarchy.sums:
            return {name: model for name, (model, _) in sources.items()}
        return {name: ReconciledModel(**vars(model), adjust=self._adjusted) for name, (model, _) in sources.items()}

    def serving(self, fleet: Mapping[str, tuple[SeriesModel, ForecastInput]]) -> dict[str, SeriesModel]:
        """The same for one forecast. It adds to the findings of the sums, and may add to the `failures`."""
        models = self.reconciled({name: (model, given.screening) for name, (model, given) in fleet.items()})
        for name in self.hierarchy.sums.keys() & fleet.keys():
            given = fleet[name][1]
            given.findings += self._findings(name, given.screening.series.table.index[given.origin])
        return models

    def _findings(self, name: str, origin: pd.Timestamp) -> list[str]:
        """How a sum's members at an origin differ from those that the model knows."""
        own, row = self.hierarchy.sums[name], self._members.clock.get_loc(origin)
        known, live = set(self._trained.sums[name]), {one for one in own if self._members.live(one)[row].all()}
        cases = {
            "It leaves out {}, which had no reading in the last week.": [
                one for one in own if one not in live and one in known
            ],
            "It counts {}, which could not be forecast, by repeating the last week.": [
                one for one in own if one in live and one not in self._sources
            ],
            NOW_INCLUDES: [one for one in own if one in live and one not in known],
        }
        return [words.format(listed(names)) for words, names in cases.items() if names]

    def _last_readings(self) -> set[int]:
        return {int(row) for name in self._members.tables for row in self._members.reading_rows(name)[-1:]}

    def _adjusted(self, screening: Screening, origins: Integers, base: PackedPrediction) -> PackedPrediction:
        rows = self._members.clock.get_indexer(screening.series.table.index[origins])
        known = self._forecasts
        if len(new := rows if known is None else np.setdiff1d(rows, known.origins)):
            found = ReconciledForecasts.of(self.hierarchy, self._members, new, self._base(new).get)
            self._forecasts = known.joined(found) if known else found
        assert self._forecasts
        return self._forecasts.in_place_of(screening.series.name, rows, base)

    def _base(self, rows: Integers) -> dict[str, tuple[Integers, PackedPrediction]]:
        """Each series' own forecasts, from those of the rows at which it has enough history."""
        requests, own_rows = [], {}
        for name, (model, screening) in self._sources.items():
            origins = screening.series.table.index.get_indexer(self._members.clock[rows])
            fewest_rows = min(model.seasons.week, model.forecaster.history_needed(model.seasons))
            if (within := origins >= max(0, fewest_rows - 1)).any():
                own_rows[name] = rows[within]
                requests.append(model.request(screening, origins[within]))
        made = zip(own_rows.items(), forecast_in_groups(requests), strict=True)
        return {name: (own, found.prediction) for (name, own), (_, found) in made}


@dataclass(frozen=True, kw_only=True)
class ReconciledModel(SeriesModel):
    """It lasts for one forecast or update, and is never saved."""

    adjust: Callable[[Screening, Integers, PackedPrediction], PackedPrediction]

    def forecasts(self, screening: Screening, origins: Integers, made: ScreenedForecast | None = None) -> Forecasts:
        base = super().forecasts(screening, origins, made)
        return replace(base, prediction=self.adjust(screening, origins, base.prediction))
