"""From the windows of a fleet's series to a shared network's arrays, and the scaler of its outputs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from energynexus.arrays import Flags, Floats, Integers
from energynexus.baselines.local_forecast import LOCAL_DAYS, LocalCoefficients, LocalResiduals, LocalTerms, is_long
from energynexus.data.cleaning import Cleaner
from energynexus.data.windows import Examples, Windows
from energynexus.features.calendar import CalendarCycles, SpecialDays, YearCycles
from energynexus.features.fleet.history import (
    DailyChanges,
    LatestPatch,
    LongRunTargets,
    MissingShare,
    NormalisedTargets,
    WindowStatistics,
)
from energynexus.features.fleet.rows import FleetRows, KnownSeries, PastInputs, PatchNumber, PerPatch
from energynexus.features.fleet.terms import InputChangeTerms, LagTerms, RangeTerms, UsualShapeTerms
from energynexus.features.lags.recent import long_run_scaler
from energynexus.features.neighbours import Neighbours
from energynexus.features.patching import Patching
from energynexus.features.static import StaticOneHot
from energynexus.features.step import FeatureStep, Steps, fit_steps
from energynexus.features.target_scaling import TargetScaler
from energynexus.features.weather.encoder import InputEncoder
from energynexus.features.weather.inputs import FutureInputs
from energynexus.models.forecasters.network import NetworkForecaster
from energynexus.models.forecasters.network_inputs import network_features

# From inputs only, so many rows of weather are read on either side of the horizon.
MARGIN = 3
# More neighbours tell a little more, most of all about the weather, and each costs a pass over its rows.
NEIGHBOURS, WEATHER_NEIGHBOURS, MOST_NEIGHBOUR_FEATURES = 3, 6, 64
UNKNOWN_SERIES = 0


def steps_by_input(
    row_steps: Steps, network: NetworkForecaster, inputs_only: bool, patched: bool, local: bool
) -> dict[str, Steps]:
    """The feature steps of each named input of the network.

    "history" is the patches up to the origin, and "facts" is static. Ahead, "rows" is each row, "periods" each patch,
    and "terms" feeds the linear head. `local` lists the local forecast.
    """
    normalised, see_ahead = network.normalise_windows and not inputs_only, network.see_ahead or inputs_only
    history: list[FeatureStep] = [PerPatch(CalendarCycles(), "ends")]
    steps: dict[str, list[FeatureStep]] = {"history": history, "facts": [StaticOneHot(), KnownSeries()]}
    if normalised:
        history += [PerPatch(NormalisedTargets(), "all"), PerPatch(DailyChanges(), "all"), MissingShare()]
        steps["facts"].append(WindowStatistics())
    elif not inputs_only:
        history.append(PerPatch(LongRunTargets(), "all"))
    history += [PerPatch(PastInputs(), "few"), PerPatch(FutureInputs(), "few")]
    if see_ahead:
        steps["rows"] = list(row_steps)
    if see_ahead and patched:
        calendar = [PerPatch(CalendarCycles(), "ends"), PerPatch(SpecialDays(), "ends")]
        steps["periods"] = [*calendar, PatchNumber(), YearCycles(), PerPatch(FutureInputs(), "few")]
    if see_ahead and normalised:
        steps["periods" if patched else "rows"].append(LatestPatch())
        steps["terms"] = [LagTerms(), LocalTerms() if local else UsualShapeTerms(), InputChangeTerms(), RangeTerms()]
        if local:
            history.append(PerPatch(LocalResiduals(), "all"))
            steps["facts"].append(LocalCoefficients())
    return {name: tuple(listed) for name, listed in steps.items()}


@dataclass(frozen=True)
class SharedInputs:
    """The fitted `steps` of each input, and what they share. `offsets` are the rows ahead that have outputs.

    `names` are the series that have embeddings, in their order. Those of a large fleet have none: most are not
    trained on, and the others give too few examples each.
    """

    names: list[str]
    steps: dict[str, Steps]
    patching: Patching
    offsets: Integers
    neighbours: Neighbours
    past: InputEncoder | None
    future: InputEncoder | None
    normalise_windows: bool

    @classmethod
    def learn(cls, fleet: list[Examples], network: NetworkForecaster, row_steps: Steps) -> "SharedInputs":
        problem, seasons, inputs_only = fleet[0].problem, fleet[0].seasons, fleet[0].problem.inputs_only
        local = not inputs_only and is_long(float(np.median([len(examples.series) for examples in fleet])), seasons)
        patching = Patching.of(seasons, network.lookback, inputs_only, days_read=local * LOCAL_DAYS)
        steps = steps_by_input(row_steps, network, inputs_only, patching.period > 1, local)
        future = InputEncoder.learn_relative(fleet) if problem.future else None
        return cls(
            names=[examples.series.name for examples in fleet if examples.series.block is None],
            steps={name: fit_steps(listed, fleet) for name, listed in steps.items()},
            patching=patching,
            offsets=network.learned_steps(problem.horizon) + 1,
            neighbours=Neighbours.by_residuals(fleet, _most_neighbours(inputs_only, future) if "rows" in steps else 0),
            past=InputEncoder.learn_relative(fleet, past=True) if problem.past and not inputs_only else None,
            future=future,
            normalise_windows=network.normalise_windows and not inputs_only,
        )

    def arrays(
        self, windows: Windows, cleaners: Mapping[str, Cleaner], id_dropout: Flags | None = None
    ) -> tuple[dict[str, np.ndarray], TargetScaler]:
        """The network's inputs by name, each with a row an origin, and the scaler of its outputs.

        The origins marked in `id_dropout` lack all that a series new to the model would lack.
        """
        horizon = windows.problem.horizon
        numbers = windows.by_series(lambda one: np.array([self._numbers.get(one.series.name, UNKNOWN_SERIES)]))
        ranked = windows.by_series(lambda one: np.array([one.series.name in self.neighbours.closest]))
        known = (ranked | (numbers != UNKNOWN_SERIES)) & (True if id_dropout is None else ~id_dropout)
        neighbours = self.neighbours.of(windows, cleaners)
        rows = FleetRows(windows, self.offsets, self.future, self.past, self.patching, neighbours, known)
        arrays: dict[str, np.ndarray] = {group: self._features(group, rows) for group in self.steps}
        arrays["series"] = np.where(known, numbers, UNKNOWN_SERIES).astype(np.int32)[:, None]
        return arrays, rows.recent.scaler(horizon) if self.normalise_windows else long_run_scaler(windows, horizon)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.names, UNKNOWN_SERIES + 1)}

    def _features(self, group: str, rows: FleetRows) -> Floats:
        steps, offsets = self.steps[group], self.offsets
        if group == "facts":
            return network_features(steps, replace(rows, offsets=np.zeros(1, int)))[:, 0]
        if group == "terms":  # The linear head wants all terms of one target together.
            shape = (len(rows.windows), len(offsets), len(rows.windows.problem.targets), -1)
            by_target = [network_features((step,), rows).reshape(shape) for step in steps]
            return np.concatenate(by_target, axis=-1).reshape(*shape[:2], -1)
        if group == "rows":
            margin = np.arange(1, 1 + MARGIN * rows.windows.problem.inputs_only)
            offsets = np.r_[offsets[0] - margin[::-1], offsets, offsets[-1] + margin]
            return network_features(steps, replace(rows, offsets=offsets))
        patches = self.patching.history() if group == "history" else self.patching.ahead(offsets)
        return network_features(steps, replace(rows, offsets=patches["all"][:, 0], patches=patches))


def _most_neighbours(inputs_only: bool, future: InputEncoder | None) -> int:
    most = WEATHER_NEIGHBOURS if inputs_only else NEIGHBOURS
    return min(most, MOST_NEIGHBOUR_FEATURES // future.width) if future else most
