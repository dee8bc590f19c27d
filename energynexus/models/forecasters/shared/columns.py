"""Past or future inputs on one scale for a whole fleet, with what is derived from them."""

from dataclasses import dataclass

import numpy as np

from energynexus.arrays import Flags, Floats, Integers
from energynexus.data.scaling import Scaling
from energynexus.data.windows import Examples, Windows
from energynexus.features.weather.derived import DerivedInputs

# An input that is this many times larger in some series than in others, such as a load forecast, is no weather.
SIZES_APART = 3.0
MOST_ROWS = 200_000


@dataclass(frozen=True)
class InputColumns:
    """The problem's columns at `places`. Those that are `sized` are measured against each series' own size.

    The others keep their meaning across series: 18 °C is the same everywhere, also in a series never seen.
    """

    places: Integers
    sized: Flags
    derived: DerivedInputs
    scaling: Scaling

    @classmethod
    def learn(cls, fleet: list[Examples], names: tuple[str, ...]) -> "InputColumns":
        places = np.array([fleet[0].problem.columns.index(name) for name in names])
        small, large = np.quantile([_size(examples, places) for examples in fleet], [0.1, 0.9], axis=0)
        sized = large > SIZES_APART * small
        sample = fleet[:: -(-sum(len(examples.series) for examples in fleet) // MOST_ROWS)]
        rows = np.concatenate(
            [one.rows(gaps=True)[:, places] / np.where(sized, _size(one, places), 1) for one in sample]
        )
        derived = DerivedInputs.learn(names, rows)
        return cls(places, sized, derived, Scaling.standard(derived(rows)))

    def known(self, windows: Windows, offsets: Integers) -> Floats:
        """(origins, *offsets.shape, features): future inputs that many rows after each origin."""
        return self._scaled(windows, windows.known(offsets[..., None] + self._run))

    def lagged(self, windows: Windows, lags: Integers) -> Floats:
        """(origins, *lags.shape, features): past inputs that many rows before each origin."""
        columns = slice(self.places[0], self.places[-1] + 1)
        return self._scaled(windows, windows.lagged(lags[..., None] - self._run, columns))

    @property
    def _run(self) -> Integers:
        """A running total is read with the row before it."""
        return np.array([-1, 0] if self.derived.totals else [0])

    def _scaled(self, windows: Windows, runs: Floats) -> Floats:
        runs = runs / np.where(self.sized, _size(windows, self.places), 1)
        return self.scaling.apply(self.derived.expand(self.derived.increments(runs)[..., -1, :]))


def _size(windows: Windows, places: Integers) -> Floats:
    size = np.maximum(np.abs(windows.cleaner.low), np.abs(windows.cleaner.high))[places]
    return np.where(size > 0, size, 1.0)
