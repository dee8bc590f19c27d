"""A ridge regression of a target on the future inputs, a series' own and its neighbours'.

Trees are poor at sums of many similar columns. This regression, as one column, lets them use the whole fleet's weather.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from energynexus.arrays import Floats, Integers, take_rows
from energynexus.baselines.readout.ridge import Readout, solve_standardised_ridge
from energynexus.data.cleaning import Cleaner
from energynexus.data.scaling import Scaling
from energynexus.data.series import SeriesData
from energynexus.data.windows import Examples, Windows
from energynexus.features.neighbours import rank_neighbours
from energynexus.features.step import FeatureRows
from energynexus.features.target_scaling import usual_range
from energynexus.features.weather.encoder import InputEncoder
from energynexus.features.weather.splines import segment_basis

# So many of the first inputs get a spline, and are read at every neighbour. Its knots are in the series' deviations.
SPLINE_INPUTS, KNOTS = 8, np.array([-1.5, -0.85, -0.25, 0.25, 0.85, 1.5], dtype=np.float32)
# Three means of three hours each: before, at and after the step.
HOURS = np.arange(-4, 5).reshape(3, 3)
# More neighbours average out the errors of the weather forecast. Each costs time, and needs so many training rows.
MOST_NEIGHBOURS, ROWS_A_NEIGHBOUR = 9, 400
# Weather with a higher correlation is the same station's, and says nothing new.
SAME_WEATHER = 0.9999
MOST_ROWS, MOST_SHARED_ROWS = 30_000, 50_000
# The ridge's penalty is this much for each row, plus one for each column, which guards short data.
PENALTY = 0.01


@dataclass(frozen=True)
class SeriesRegression:
    """A ridge on the inputs under `scaling`, also at the `neighbours`, whose gaps their cleaners fill."""

    scaling: Scaling
    neighbours: dict[str, Cleaner]
    ridge: Readout


@dataclass(frozen=True)
class WeatherRegression:
    """`own` has a ridge for each series. The `shared` one serves a new series, or one whose neighbours are absent.

    With `every_issue`, a row is an example once for each issue that covers it.
    """

    inputs: InputEncoder
    hour: int
    own: dict[str, SeriesRegression]
    shared: SeriesRegression
    every_issue: bool = False

    @classmethod
    def learn(
        cls, fleet: list[Examples], target: int, inputs: InputEncoder, hour: int, every_issue: bool
    ) -> "WeatherRegression":
        """Every origin of the `fleet` has an observed outcome. `hour` is the number of rows in an hour."""
        steps = np.arange(1, fleet[0].problem.horizon + 1)
        unscaled = Scaling(np.zeros(inputs.width), np.ones(inputs.width))
        own, pooled = {}, []
        for examples, neighbours in zip(fleet, _neighbours(fleet, inputs), strict=True):
            latest = _training_origins(examples, every_issue)
            low, width = usual_range(examples, target)
            values = (latest.truth(target) - low) / width
            seen = np.isfinite(values)
            scaling = Scaling.standard(inputs.known(latest, steps, dtype=np.float32)[seen].astype(float))
            columns = _design(latest, steps, inputs, hour, scaling, neighbours)[seen]
            own[examples.series.name] = SeriesRegression(scaling, neighbours, _ridge(columns, values[seen]))
            some = latest.at_most(1 + MOST_SHARED_ROWS // (len(fleet) * len(steps)))
            pooled.append((_design(some, steps, inputs, hour, unscaled, {}), (some.truth(target) - low) / width))
        columns, values = map(np.concatenate, zip(*pooled, strict=True))
        seen = np.isfinite(values)
        return cls(inputs, hour, own, SeriesRegression(unscaled, {}, _ridge(columns[seen], values[seen])), every_issue)

    def knows(self, series: SeriesData) -> bool:
        """Whether the series' own ridge can be used."""
        return series.name in self.own and all(name in series.neighbours for name in self.own[series.name].neighbours)

    def __call__(self, windows: Windows, offsets: Integers) -> Floats:
        """(origins, offsets): the target as a share of its usual range."""

        def of_series(one: Windows) -> Floats:
            model = self.own[one.series.name] if self.knows(one.series) else self.shared
            return model.ridge(_design(one, offsets, self.inputs, self.hour, model.scaling, model.neighbours))

        return windows.by_series(of_series)


def non_overlapping(examples: Examples) -> Examples:
    """Every `horizon`-th origin, from the last one back, so that each row is forecast once."""
    return examples.select(slice(None, None, -examples.problem.horizon))


def _training_origins(examples: Examples, every_issue: bool) -> Examples:
    """Origins of the latest `MOST_ROWS` rows, with about as many outcomes at most."""
    most = 1 + MOST_ROWS // examples.problem.horizon
    latest = non_overlapping(examples).select(slice(most))
    if not (every_issue and examples.series.issues):
        return latest
    fresh = examples.series.issues.arrivals(examples.calendar.index)[examples.origins + examples.problem.delay]
    issued = examples.select(fresh & (examples.origins >= latest.origins.min()))
    return issued.at_most(most) if len(issued) >= len(latest) else latest


def _ridge(columns: Floats, values: Floats) -> Readout:
    return solve_standardised_ridge(columns, values, PENALTY * len(values) + columns.shape[1])


def _design(
    windows: Windows, offsets: Integers, inputs: InputEncoder, hour: int, scaling: Scaling, others: dict[str, Cleaner]
) -> Floats:
    """(origins, offsets, columns). Every column is bounded, so that weather beyond the training's does no harm."""
    centre, width = scaling.centre.astype(np.float32), scaling.width.astype(np.float32)
    now = (inputs.known(windows, offsets, dtype=np.float32) - centre) / width
    columns = [np.tanh(now / 3), segment_basis(now[..., :SPLINE_INPUTS], KNOTS)]
    for site in [windows, *(windows.neighbour(name, cleaner) for name, cleaner in others.items())]:
        assert site is not None
        means = inputs.known(site, offsets + hour * HOURS[..., None], SPLINE_INPUTS, np.float32).mean(axis=2)
        columns += list(np.tanh((means - centre[:SPLINE_INPUTS]) / (1.5 * width[:SPLINE_INPUTS])).swapaxes(0, 1))
    rows = FeatureRows(windows, offsets).positions
    twice_a_day = 4 * np.pi * windows.calendar.day_fraction[rows][..., None]
    calendar = [take_rows(windows.calendar.features, rows), np.sin(twice_a_day), np.cos(twice_a_day)]
    return np.concatenate([*columns, *calendar], axis=-1, dtype=np.float32)


def _neighbours(fleet: list[Examples], inputs: InputEncoder) -> list[dict[str, Cleaner]]:
    """For each series, those whose first input is most correlated with its own."""

    def first_input(examples: Examples) -> pd.Series:
        return pd.Series(inputs.known_rows(examples)[: len(examples.series), 0], examples.series.table.index)

    chosen, rankings = [], rank_neighbours(fleet, first_input, MOST_NEIGHBOURS, 0, SAME_WEATHER)
    for examples, ranked in zip(fleet, rankings, strict=True):
        at_hand = [other for other in ranked if other.series.name in examples.series.neighbours]
        chosen.append({other.series.name: other.cleaner for other in at_hand[: len(examples) // ROWS_A_NEIGHBOUR]})
    return chosen
