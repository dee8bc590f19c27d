"""A saved model's sums with `inputs_only`, where the data may have no readings and members differ in their stamps."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Floats
from energynexus.data.calendar import extend_index
from energynexus.errors import InputError
from energynexus.evaluation.forecasting import ForecastRequest, ScreenedForecast, forecast_screened
from energynexus.evaluation.packed import PackedPrediction
from energynexus.trained.forecast_input import ForecastInput
from energynexus.trained.forecasting import RawForecast, origins_needed
from energynexus.trained.sums import NOW_INCLUDES, SumsInService, listed


class SumsFromInputs(SumsInService):
    """Each member is forecast as it would be alone. A sum adds them at the stamps where all have their inputs."""

    def common_moment(self) -> None:
        return None

    def served(self, fleet: Mapping[str, RawForecast]) -> dict[str, ScreenedForecast]:
        made = {name: one.made for name, one in fleet.items()}
        for name in (name for name in self.hierarchy.sums if name in fleet):
            model, given, direct = fleet[name]
            own = (one for one in self.hierarchy.sums[name] if one in fleet)
            members = {one: _Member(fleet[one].given, made[one].request) for one in own}
            try:
                self._check_members(name, members, given)
                _keep_common_stamps(given, members)
            except InputError as error:
                self.failures[name] = f"{error}, and a sum without them would be too low. Add their inputs."
                del made[name]
            else:
                made[name] = _added(members, replace(direct.request, origins=origins_needed(model, given)))
        return made

    def _check_members(self, name: str, members: Mapping[str, "_Member"], given: ForecastInput) -> None:
        known, lacking = set(self._trained.sums[name]), [one for one in self.hierarchy.sums[name] if one not in members]
        if known.intersection(lacking) or not members:
            raise InputError(f"Its members {listed(lacking)} could not be forecast")
        cases = {
            NOW_INCLUDES: [one for one in members if one not in known],
            "It leaves out {}, which could not be forecast.": lacking,
        }
        given.findings += [words.format(listed(names)) for words, names in cases.items() if names]


@dataclass(frozen=True)
class _Member:
    """Its forecasts of one horizon after another, which go on backwards from its origin too."""

    given: ForecastInput
    request: ForecastRequest

    def has_inputs(self, stamps: pd.DatetimeIndex) -> Flags:
        inputs = self.given.screening.series.table[list(self.given.screening.problem.future)]
        return inputs.iloc[self._first_row :].reindex(stamps).notna().all(axis=1).to_numpy()

    def at(self, stamps: pd.DatetimeIndex) -> Floats:
        """(point, floor and capacity; stamps, targets), with zeros outside its table."""
        screening = self.given.screening
        rows = screening.series.table.index.get_indexer(stamps)
        found, within = np.zeros((3, len(stamps), len(screening.problem.targets))), rows >= self._first_row
        if within.any():
            steps = (rows[within] - self._first_row) % screening.problem.horizon
            origins, places = np.unique(rows[within] - steps - 1, return_inverse=True)
            prediction = forecast_screened([replace(self.request, origins=origins)])[0].prediction
            found[:, within] = np.array(np.broadcast_arrays(prediction.point, *prediction.limits))[:, places, steps]
        return found

    @property
    def _first_row(self) -> int:
        return self.given.origin % self.given.screening.problem.horizon + 1


def _keep_common_stamps(given: ForecastInput, members: Mapping[str, _Member]) -> None:
    stamps = given.screening.series.table.index[given.origin + given.offsets + given.steps + 1]
    covered = {name: member.has_inputs(stamps) for name, member in members.items()}
    if not (lacking := [name for name, own in covered.items() if not own.all()]):
        return
    kept = np.all(list(covered.values()), axis=0)
    gaps = stamps[~kept]
    cause = (
        f"Its members {listed(lacking)} lack inputs at {len(gaps):,} stamps from {gaps[0].isoformat()} to "
        f"{gaps[-1].isoformat()}"
    )
    if not kept.any():
        raise InputError(cause)
    given.findings.append(f"{cause}, for which it is not forecast.")
    given.offsets, given.steps = given.offsets[kept], given.steps[kept]
    stale, offsets = given.staleness, slice(given.offsets[-1] + 1)
    given.staleness = replace(stale, age=stale.age[offsets], late=stale.late[offsets])


def _added(members: Mapping[str, _Member], request: ForecastRequest) -> ScreenedForecast:
    horizon = request.screening.problem.horizon
    rows, places = np.unique(request.origins[:, None] + np.arange(1, horizon + 1), return_inverse=True)
    stamps = extend_index(request.screening.series.table.index, horizon)[rows]
    added = np.sum([one.at(stamps) for one in members.values()], axis=0)
    point, floor, capacity = added[:, places.reshape(-1, horizon)]
    return ScreenedForecast(request, PackedPrediction(point, floor=floor, capacity=capacity))
