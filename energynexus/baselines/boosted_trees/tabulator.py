"""Windows to a table of columns and back, for one target."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from energynexus.arrays import Floats, Integers
from energynexus.baselines.boosted_trees.cycles import Cycles, rows_at
from energynexus.baselines.boosted_trees.frame import TableFrame, tamed, usual_range
from energynexus.baselines.boosted_trees.history import History
from energynexus.baselines.boosted_trees.inputs import LEADING, REACH, RankedInputs
from energynexus.baselines.boosted_trees.response import InputResponse, tiled
from energynexus.data.windows import Examples, Windows
from energynexus.errors import InputError

# A training origin gives at most this many steps, so that a long horizon still leaves room for many origins.
STEPS_AN_ORIGIN = 24
# Rows whose columns are made at once. More costs memory, and fewer costs calls.
ROWS_A_BATCH = 12_000
# Shares of the hour before, the hour itself and the hour after. They hedge against weather that comes early or late.
SMOOTHING = (0.25, 0.5, 0.25)


@dataclass(frozen=True)
class TrainingTable:
    """`columns` is (rows, columns) and the rest (rows,).

    `values` are the outcomes in their frames, and `units` the frames' units over the series' mean unit. `series` is
    a position in the fleet, and `age` counts the rows to the series' end.
    """

    columns: Floats
    values: Floats
    units: Floats
    series: Integers
    age: Integers


@dataclass(frozen=True)
class Tabulator:
    """Makes the columns of one `target`. They are of the order of one, and never NaN."""

    target: int
    cycles: Cycles
    response: InputResponse | None

    @classmethod
    def learn(cls, fleet: list[Examples], target: int) -> "Tabulator":
        problem, plain = fleet[0].problem, cls(target, Cycles.of(fleet[0].series.table.index), None)
        if not plain.has_outcomes(fleet):
            raise InputError(
                f'There is no training value of "{problem.targets[target]}" to learn from. '
                "Give more rows, or a shorter horizon."
            )
        return plain._responding(fleet, RankedInputs.learn(fleet, target)) if problem.future else plain

    def refitted(self, fleet: list[Examples]) -> "Tabulator":
        """The same columns in the same order, with the response learned anew."""
        return self._responding(fleet, self.response.inputs) if self.response else self

    def for_strangers(self) -> "Tabulator":
        """One that takes every series for a new one."""
        return replace(self, response=replace(self.response, own={})) if self.response else self

    def has_outcomes(self, fleet: list[Examples]) -> bool:
        return any(len(_usable(examples, self.target)) for examples in fleet)

    def sample(self, fleet: list[Examples], rows: float, seed: int) -> TrainingTable:
        """About `rows` rows with an observed outcome, or all that there are, from a fleet that `has_outcomes`."""
        usable = [_usable(examples, self.target) for examples in fleet]
        share, parts = rows / sum(map(len, usable)), []
        for number, examples in enumerate(usable):
            if len(examples):
                own = [self._rows(*batch) for batch in _drawn(examples, self.target, share, seed + number)]
                columns, values, units, age = map(np.concatenate, zip(*own, strict=True))
                parts.append((columns, values, units / units.mean(), np.full(len(age), number), age))
        return TrainingTable(*map(np.concatenate, zip(*parts, strict=True)))

    def forecast(self, windows: Windows, predict: Callable[[Floats], Floats], smooth: bool = False) -> Floats:
        """(origins, horizon, outputs) in the target's units, from a model of (rows, columns) to (rows, outputs).

        From inputs only, `smooth` mixes each forecast with those of the hours before and after.
        """

        def at(some: Windows, steps: Integers) -> Floats:
            shares = np.array(SMOOTHING if smooth else [1.0])
            beside = steps[:, None] + self.cycles.hour * (np.arange(len(shares)) - len(shares) // 2)
            distinct, places = np.unique(beside, return_inverse=True)
            columns, frame = self._columns(some, distinct)
            values = frame.undo(predict(columns.reshape(-1, columns.shape[-1])).reshape(*columns.shape[:2], -1))
            return shares @ values[:, places.reshape(beside.shape)]

        horizon = windows.problem.horizon
        if not _by_row(windows):
            batches = windows.batches(max(1, ROWS_A_BATCH // horizon))
            return np.concatenate([at(batch, np.arange(1, horizon + 1)) for batch in batches])
        rows, places = np.unique(windows.rows_ahead, return_inverse=True)
        first = windows.select(slice(1))
        batches_of_steps = np.array_split(rows - first.origins, 1 + len(rows) // ROWS_A_BATCH)
        return np.concatenate([at(first, steps)[0] for steps in batches_of_steps])[places.reshape(-1, horizon)]

    def _responding(self, fleet: list[Examples], inputs: RankedInputs) -> "Tabulator":
        usable = [some for examples in fleet if len(some := _usable(examples, self.target))]
        return replace(self, response=InputResponse.learn(usable, self.target, inputs, self.cycles.hour))

    def _rows(self, examples: Examples, steps: Integers) -> tuple[Floats, Floats, Floats, Integers]:
        columns, frame = self._columns(examples, steps)
        rows = examples.origins[:, None] + steps
        truth = examples.rows(gaps=True)[rows, self.target]
        seen = np.isfinite(truth)
        return columns[seen], frame.apply(truth)[seen], frame.unit[seen], len(examples.series) - 1 - rows[seen]

    def _columns(self, windows: Windows, steps: Integers) -> tuple[Floats, TableFrame]:
        """(origins, steps, columns), and the frame of the outcomes."""
        rows = rows_at(windows, steps)
        low, width = usual_range(windows, self.target)
        if windows.problem.inputs_only:
            frame, columns = TableFrame(np.full(rows.shape, low), np.full(rows.shape, width)), []
            if self.response:
                columns.append(self.response(windows, steps))
        else:
            history = History(windows, steps, self.target, self.cycles)
            frame, columns = history.frame, [*history.columns(), np.log(steps)]
            if self.response:
                columns += self._changes_of_inputs(self.response, history)
        if self.response:
            columns += self.response.inputs.around(windows, steps, self.cycles.hour)
            columns.append(np.array(self.response.knows(windows.series), dtype=float))
        columns += list(windows.once(self, lambda: self.cycles.columns(windows.calendar).T)[:, rows])
        return np.moveaxis(np.stack(np.broadcast_arrays(*columns), dtype=np.float32), 0, -1), frame

    def _changes_of_inputs(self, response: InputResponse, history: History) -> list[Floats]:
        """How the inputs differ from those of the rows that the lags come from."""
        windows, steps, frame = history.windows, history.steps, history.frame
        low, width = usual_range(windows, self.target)
        offsets, places = np.unique(np.r_[steps, -history.latest, 0], return_inverse=True)
        expected = (low + width * response(windows, offsets))[:, places]
        ahead, latest, now = np.split(expected, [len(steps), 2 * len(steps)], axis=1)
        missed = tamed((windows.lagged([0], self.target) - now) / frame.unit)
        columns = [frame.apply(ahead), tamed((ahead - latest) / frame.unit), *history.faded(missed)]
        compared = np.stack([steps, -history.latest, -(-steps % self.cycles.long)])
        inputs = np.moveaxis(response.inputs.read(windows, compared, LEADING), -1, 0)
        return columns + [values[:, 0] - values[:, earlier] for values in inputs for earlier in (1, 2)]


def rows_read(cycles: Cycles, inputs_only: bool) -> int:
    """Rows up to the origin that the columns are made from."""
    return REACH * cycles.hour + 1 if inputs_only else cycles.history


def _by_row(windows: Windows) -> bool:
    """Whether a row's forecast is the same from every origin."""
    return windows.problem.inputs_only and not windows.revised


def _usable(examples: Examples, target: int) -> Examples:
    """The origins with an observed outcome."""
    seen = np.cumsum(np.isfinite(examples.rows(gaps=True)[:, target]))
    return examples.select(seen[examples.origins + examples.problem.horizon] > seen[examples.origins])


def _drawn(examples: Examples, target: int, rows_an_origin: float, seed: int) -> Iterator[tuple[Examples, Integers]]:
    """Batches of the usable origins, each with the steps to take from them. At least one outcome is observed."""
    horizon, rows = examples.problem.horizon, rows_an_origin * len(examples)
    groups = -(-horizon // STEPS_AN_ORIGIN)
    if _by_row(examples):
        examples, groups = tiled(examples), 1
    examples = examples.at_most(int(np.ceil(rows * groups / horizon)), seed)
    # Start the turns with the group of steps in which the first origin has an outcome.
    first = int(np.isfinite(examples.select(slice(1)).truth(target)).argmax())
    for turn in range(groups):
        steps = np.arange(1 + (first + turn) % groups, horizon + 1, groups)
        for batch in examples.select(slice(turn, None, groups)).batches(max(1, ROWS_A_BATCH // len(steps))):
            yield batch, steps
