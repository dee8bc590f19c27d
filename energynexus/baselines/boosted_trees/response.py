"""What the future inputs alone say of a target: a ridge for each series, on its own weather and its neighbours'.

Trees are poor at sums of many like columns. One such sum, as a column, lets them use the whole fleet's weather.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from energynexus.arrays import Floats, Integers
from energynexus.baselines.boosted_trees.cycles import rows_at
from energynexus.baselines.boosted_trees.frame import usual_range
from energynexus.baselines.boosted_trees.inputs import RankedInputs
from energynexus.baselines.boosted_trees.linear import LinearPart
from energynexus.data.cleaning import Cleaner
from energynexus.data.scaling import Scaling
from energynexus.data.series import SeriesData
from energynexus.data.windows import Examples, Windows

# The first inputs get a curve that bends at these deviations from the series' mean, and are read at every neighbour.
CURVED, BENDS = 8, np.array([-1.5, -0.85, -0.25, 0.25, 0.85, 1.5], dtype=np.float32)
# Three means of three hours each: before, at and after the step.
HOURS = np.arange(-4, 5).reshape(3, 3)
# With recent targets at hand, neighbours add less and are read at every origin anew.
NEIGHBOURS_INPUTS_ONLY, NEIGHBOURS_OTHERWISE = 9, 2
ROWS_A_NEIGHBOUR = 400
# Weather this alike is the same station's, and says nothing new.
SAME_WEATHER = 0.9999
MOST_ROWS, MOST_SHARED_ROWS = 30_000, 50_000
# Of the ridge, for each row. Each column adds one more row's worth, which guards short data.
PENALTY = 0.01


@dataclass(frozen=True)
class SeriesResponse:
    """A ridge on the inputs under `scaling`, also at the `neighbours`, whose gaps their cleaners fill."""

    scaling: Scaling
    neighbours: dict[str, Cleaner]
    ridge: LinearPart


@dataclass(frozen=True)
class InputResponse:
    """`own` has a ridge for each series. The `shared` one serves a new series, or one whose neighbours are absent."""

    inputs: RankedInputs
    hour: int
    own: dict[str, SeriesResponse]
    shared: SeriesResponse

    @classmethod
    def learn(cls, fleet: list[Examples], target: int, inputs: RankedInputs, hour: int) -> "InputResponse":
        """Every origin of the `fleet` has an observed outcome."""
        steps = np.arange(1, fleet[0].problem.horizon + 1)
        unscaled = Scaling(np.zeros(len(inputs.order)), np.ones(len(inputs.order)))
        own, pooled = {}, []
        for examples, neighbours in zip(fleet, _neighbours(fleet, inputs), strict=True):
            tiles = tiled(examples).select(slice(1 + MOST_ROWS // len(steps)))
            low, width = usual_range(examples, target)
            values = (tiles.truth(target) - low) / width
            seen = np.isfinite(values)
            scaling = Scaling.standard(inputs.read(tiles, steps)[seen].astype(float))
            columns = _design(tiles, steps, inputs, hour, scaling, neighbours)[seen]
            own[examples.series.name] = SeriesResponse(scaling, neighbours, _ridge(columns, values[seen]))
            some = tiles.at_most(1 + MOST_SHARED_ROWS // (len(fleet) * len(steps)))
            pooled.append((_design(some, steps, inputs, hour, unscaled, {}), (some.truth(target) - low) / width))
        columns, values = map(np.concatenate, zip(*pooled, strict=True))
        seen = np.isfinite(values)
        return cls(inputs, hour, own, SeriesResponse(unscaled, {}, _ridge(columns[seen], values[seen])))

    def knows(self, series: SeriesData) -> bool:
        """Whether the series' own ridge can be used."""
        return series.name in self.own and self.own[series.name].neighbours.keys() <= series.neighbours.keys()

    def __call__(self, windows: Windows, offsets: Integers) -> Floats:
        """(origins, offsets): the target as a share of its usual range."""
        model = self.own[windows.series.name] if self.knows(windows.series) else self.shared
        return model.ridge(_design(windows, offsets, self.inputs, self.hour, model.scaling, model.neighbours))


def tiled(examples: Examples) -> Examples:
    """Every `horizon`-th origin from the last, so that each row is met once."""
    return examples.select(slice(None, None, -examples.problem.horizon))


def _ridge(columns: Floats, values: Floats) -> LinearPart:
    return LinearPart.fit(columns, values, PENALTY * len(values) + columns.shape[1])


def _design(
    windows: Windows, offsets: Integers, inputs: RankedInputs, hour: int, scaling: Scaling, others: dict[str, Cleaner]
) -> Floats:
    """(origins, offsets, columns). Every column is bounded, so that weather beyond the training's does no harm."""
    centre, width = scaling.centre.astype(np.float32), scaling.width.astype(np.float32)
    now = (inputs.read(windows, offsets) - centre) / width
    columns = [np.tanh(now / 3), *(np.clip(now[..., :CURVED], *pair) for pair in pairwise(BENDS))]
    for place in [windows, *(windows.neighbour(name, cleaner) for name, cleaner in others.items())]:
        assert place is not None
        means = inputs.read(place, offsets + hour * HOURS[..., None], CURVED).mean(axis=2)
        columns += list(np.tanh((means - centre[:CURVED]) / (1.5 * width[:CURVED])).swapaxes(0, 1))
    rows = rows_at(windows, offsets)
    twice_a_day = 4 * np.pi * windows.calendar.day_fraction[rows][..., None]
    calendar = [windows.calendar.features[rows], np.sin(twice_a_day), np.cos(twice_a_day)]
    return np.concatenate([*columns, *calendar], axis=-1, dtype=np.float32)


def _neighbours(fleet: list[Examples], inputs: RankedInputs) -> list[dict[str, Cleaner]]:
    """For each series, those whose first input goes most closely with its own."""
    problem = fleet[0].problem
    firsts = [
        pd.Series(inputs.derived(one.known_rows())[: len(one.series), inputs.order[0]], one.series.table.index)
        for one in fleet
    ]
    table = pd.concat(firsts, axis=1, sort=True)
    scaled = (table - table.mean()).fillna(0).to_numpy()
    scaled = scaled / (np.linalg.norm(scaled, axis=0) + 1e-12)
    chosen = []
    for examples, likeness in zip(fleet, scaled.T @ scaled, strict=True):
        count = NEIGHBOURS_INPUTS_ONLY if problem.inputs_only else NEIGHBOURS_OTHERWISE
        others = [fleet[number] for number in np.argsort(-likeness) if 0 < likeness[number] < SAME_WEATHER]
        at_hand = [other for other in others if other.series.name in examples.series.neighbours]
        chosen.append(
            {one.series.name: one.cleaner for one in at_hand[: min(count, len(examples) // ROWS_A_NEIGHBOUR)]}
        )
    return chosen
