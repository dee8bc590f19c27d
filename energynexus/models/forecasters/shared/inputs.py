"""What a shared network reads, and what its outputs mean."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from energynexus.arrays import Flags, Floats, Integers
from energynexus.data.cleaning import Cleaner
from energynexus.data.windows import Examples, Windows
from energynexus.models.forecasters.network import NetworkForecaster
from energynexus.models.forecasters.network_inputs import LARGEST_INPUT, Frame
from energynexus.models.forecasters.shared.columns import InputColumns
from energynexus.models.forecasters.shared.facts import FactCodes
from energynexus.models.forecasters.shared.folding import WEATHER_SAMPLES, Folding
from energynexus.models.forecasters.shared.local import LocalForecast
from energynexus.models.forecasters.shared.neighbours import Neighbours, change_beside, weather_beside
from energynexus.models.forecasters.shared.recent import Recent
from energynexus.models.forecasters.shared.week import follows_the_week

# Rows of weather read on either side of the horizon, where no recent target says how things stand.
MARGIN = 3
# More neighbours tell a little more, most of all about the weather, and each costs a pass over its rows.
NEIGHBOURS, WEATHER_NEIGHBOURS, NEIGHBOURS_FEATURES = 3, 6, 64
UNKNOWN = 0
# The sine and cosine of the day among the calendar's features.
TIME_OF_DAY = [0, 2]
Others = list[Windows | None]


@dataclass(frozen=True)
class SharedInputs:
    """What was learned from the training rows of the series `names`. `offsets` are the rows ahead that have outputs."""

    names: list[str]
    folding: Folding
    offsets: Integers
    facts: FactCodes
    neighbours: Neighbours
    past: InputColumns | None
    future: InputColumns | None
    normalise_windows: bool
    see_ahead: bool
    yearly: bool
    weekly: bool

    @classmethod
    def learn(cls, fleet: list[Examples], network: NetworkForecaster) -> "SharedInputs":
        problem = fleet[0].problem
        future = InputColumns.learn(fleet, problem.future) if problem.future else None
        see_ahead = network.see_ahead or problem.inputs_only
        length = float(np.median([len(examples.series) for examples in fleet]))
        return cls(
            names=[examples.series.name for examples in fleet],
            folding=Folding.of(fleet[0].seasons, network.lookback, problem.inputs_only, length),
            offsets=network.learned_steps(problem.horizon) + 1,
            facts=FactCodes.learn([examples.series.facts for examples in fleet]),
            neighbours=Neighbours.choose(fleet, _most_neighbours(problem.inputs_only, future) if see_ahead else 0),
            past=InputColumns.learn(fleet, problem.past) if problem.past and not problem.inputs_only else None,
            future=future,
            normalise_windows=network.normalise_windows and not problem.inputs_only,
            see_ahead=see_ahead,
            yearly=any(examples.calendar.covers_the_year(examples.origins) for examples in fleet),
            weekly=not problem.inputs_only or any(map(follows_the_week, fleet)),
        )

    def describe(
        self, windows: Windows, cleaners: Mapping[str, Cleaner], as_stranger: Flags | None = None
    ) -> tuple[dict[str, np.ndarray], Frame]:
        """The network's inputs by name, each with a row an origin.

        Origins that are read `as_stranger` lack all that a series new to the model would lack.
        """
        name, problem = windows.series.name, windows.problem
        known = np.full(len(windows), name in self.names) & (True if as_stranger is None else ~as_stranger)
        recent = None if problem.inputs_only else Recent.read(windows, self.folding)
        local = self._local(windows, recent)
        groups = {"history": self._history(windows, recent), "facts": self._facts(windows, recent, known)}
        if local:
            groups["history"].append(_flat(local.past[:, self.folding.lags()]))
            groups["facts"].append(local.traits)
        if self.see_ahead:
            others = self.neighbours.of(windows, cleaners)
            groups["rows"] = self._rows(windows, recent, others, known)
            if self.folding.period > 1:
                groups["periods"] = self._periods(windows)
            if recent and self.normalise_windows:
                groups["terms"], steps = [self._terms(windows, recent, local)], groups.get("periods", groups["rows"])
                steps.append(np.repeat(self._latest(recent, others, known), steps[0].shape[1], axis=1))
        arrays = {group: _joined(parts) for group, parts in groups.items()}
        number = self.names.index(name) + 1 if name in self.names else UNKNOWN
        return {**arrays, "series": np.where(known, number, UNKNOWN).astype(np.int32)[:, None]}, self._frame(
            windows, recent
        )

    def _local(self, windows: Windows, recent: Recent | None) -> LocalForecast | None:
        wanted = self.folding.local and self.normalise_windows and self.see_ahead
        return LocalForecast.fit(windows, recent) if recent and wanted else None

    def _frame(self, windows: Windows, recent: Recent | None) -> Frame:
        shape = (len(windows), windows.problem.horizon, len(windows.problem.targets))
        if recent and self.normalise_windows:
            return Frame(recent.last_day(np.arange(1, shape[1] + 1)), np.broadcast_to(recent.unit, shape), None)
        centre, width = _long_run(windows)
        return Frame(np.broadcast_to(centre, shape), np.broadcast_to(width, shape), None)

    def _calendar(self, windows: Windows, rows: Integers) -> Floats:
        features = windows.calendar.features[rows]
        return features if self.weekly else features[..., TIME_OF_DAY]

    def _history(self, windows: Windows, recent: Recent | None) -> list[Floats]:
        """Each (origins, steps, features)."""
        folding = self.folding
        lags, few = folding.lags(), folding.lags(WEATHER_SAMPLES)
        parts = [self._calendar(windows, windows.rows_back(lags[:, [0, -1] if folding.period > 1 else [0]]))]
        if recent and self.normalise_windows:
            parts += [recent.shape(lags), recent.changes(lags), 1 - recent.observed[:, lags].mean(axis=2)]
        elif recent:
            centre, width = _long_run(windows)
            parts.append((recent.values[:, lags] - centre) / width)
        if self.past:
            parts.append(self.past.lagged(windows, few))
        if self.future:
            parts.append(self.future.known(windows, -few))
        return [_flat(part) for part in parts]

    def _facts(self, windows: Windows, recent: Recent | None, known: Flags) -> list[Floats]:
        """Each (origins, features)."""
        parts = [np.tile(self.facts.of(windows.series.facts), (len(windows), 1)), known[:, None].astype(float)]
        return [*parts, recent.sizes()] if recent and self.normalise_windows else parts

    def _rows(self, windows: Windows, recent: Recent | None, others: Others, known: Flags) -> list[Floats]:
        """Each (origins, rows ahead, features). Without recent targets, a margin of rows lies on both sides."""
        offsets, calendar = self.offsets, windows.calendar
        if recent is None:
            offsets = np.r_[offsets[0] + np.arange(-MARGIN, 0), offsets, offsets[-1] + np.arange(1, MARGIN + 1)]
        rows = np.clip(windows.origins[:, None] + offsets, 0, len(calendar.index) - 1)
        parts = [self._calendar(windows, rows)]
        if self.yearly and self.folding.season == 1:
            parts.append(calendar.year_cycles[rows])
        if self.future:
            own = self.future.known(windows, offsets)
            parts += [own, *(known[:, None, None] * weather_beside(one, own, self.future, offsets) for one in others)]
        if recent:
            lead = np.c_[2 * offsets / offsets[-1] - 1, 2 / offsets]
            parts += [np.broadcast_to(lead, (len(windows), *lead.shape)), recent.shape(-offsets % recent.season)]
        return parts

    def _terms(self, windows: Windows, recent: Recent, local: LocalForecast | None) -> Floats:
        """(origins, rows ahead, targets × terms): recent rows, the usual day, and the inputs' change in a day."""
        usual = local.terms(self.offsets, recent.season) if local else recent.usual_shapes(self.offsets)
        terms = np.concatenate([recent.terms(self.offsets), usual], axis=-1)
        if self.future:
            ahead, before = (self.future.known(windows, at) for at in (self.offsets, -(-self.offsets % recent.season)))
            terms = np.concatenate([terms, np.repeat((ahead - before)[:, :, None], terms.shape[2], axis=2)], axis=-1)
        return _flat(terms)

    def _periods(self, windows: Windows) -> list[Floats]:
        """Each (origins, steps ahead, features), where a step is several rows."""
        calendar, ends = windows.calendar, windows.origins[:, None, None] + self.folding.ends(self.offsets)
        nearness = np.broadcast_to(1 / np.arange(1, ends.shape[1] + 1), ends.shape[:2])
        parts = [calendar.features[ends], calendar.special_days[ends], nearness]
        if self.yearly:
            parts.append(calendar.year_cycles[ends[..., 0]])
        if self.future:
            parts.append(self.future.known(windows, self.folding.ahead(self.offsets, WEATHER_SAMPLES)))
        return [_flat(part) for part in parts]

    def _latest(self, recent: Recent, others: Others, known: Flags) -> Floats:
        """(origins, 1, features): the last step and the neighbours' last day, which need not pass through the LSTM."""
        lags = self.folding.lags()[-1]
        nearby = (known[:, None, None] * change_beside(other, recent) for other in others)
        return np.concatenate([recent.shape(lags), recent.changes(lags), *nearby], axis=1).reshape(len(known), 1, -1)


def _most_neighbours(inputs_only: bool, future: InputColumns | None) -> int:
    most = WEATHER_NEIGHBOURS if inputs_only else NEIGHBOURS
    return min(most, NEIGHBOURS_FEATURES // len(future.derived.names)) if future else most


def _long_run(windows: Windows) -> tuple[Floats, Floats]:
    """Each (targets,): the series' median, and a third of its usual range."""
    cleaner, targets = windows.cleaner, slice(len(windows.problem.targets))
    width = (cleaner.high - cleaner.low)[targets] / 3
    return cleaner.typical[targets], np.where(width > 0, width, 1e-6)


def _joined(parts: list[Floats]) -> Floats:
    values = np.concatenate(parts, axis=-1, dtype=np.float32)
    values[np.isnan(values)] = 0  # An input that a series never had.
    return values.clip(-LARGEST_INPUT, LARGEST_INPUT, out=values)


def _flat(values: Floats) -> Floats:
    return values.reshape(*values.shape[:2], -1)
