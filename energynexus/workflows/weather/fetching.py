"""Fill each row from the source with the least look-ahead that has it, requesting only the rows not yet known."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Floats
from energynexus.data.calendar import DAY
from energynexus.workflows.weather.columns import Place, column_names
from energynexus.workflows.weather.provenance import HINDSIGHT, LATEST_RUN, LIVE, MISSING, REANALYSIS, SOURCE
from energynexus.workflows.weather.rows import HOUR, row_means
from energynexus.workflows.weather.service import ARCHIVE, FORECAST, PREVIOUS_RUNS, Api, Service

FIRST_PREVIOUS_RUN, FIRST_REANALYSIS = pd.Timestamp("2024-01-01", tz="UTC"), pd.Timestamp("1940-01-01", tz="UTC")
FORECAST_REACH = 15 * DAY  # From the start of today in UTC.
# The archive of previous runs may still fill a gap this recent, so such rows are requested again at each rerun.
REFETCH_WINDOW = 30 * DAY
# The span of one request. Longer ones are slower to answer and to retry, and use the same quota in total.
LONGEST_REQUEST = 180 * DAY
# A request counts as at least two weeks, so bridging a shorter gap costs nothing.
BRIDGED_GAP = 14 * DAY
DECIMALS = 2


@dataclass(frozen=True)
class WeatherSource:
    """Serves the rows that `covers` marks. `suffix` follows the name of each variable."""

    label: str
    api: Api
    covers: Flags
    suffix: str = ""


@dataclass(frozen=True)
class WeatherFetcher:
    """`issued` is the source label of archived forecasts, such as "previous_day2". It names their lead time."""

    service: Service
    places: Sequence[Place]
    variables: Sequence[str]
    issued: str
    now: pd.Timestamp

    @property
    def columns(self) -> list[str]:
        return [name for place in self.places for name in column_names(self.variables, place)]

    def complete(self, earlier: pd.DataFrame, rows: pd.IntervalIndex) -> pd.DataFrame:
        """Keep the final rows of a table, and fetch the others. A row takes the label of the last source it needed."""
        values, labels = earlier[self.columns].to_numpy(float, copy=True), earlier[SOURCE].to_numpy(object, copy=True)
        final = (labels == self.issued) | (np.isin(labels, HINDSIGHT) & (rows.right < self.now - REFETCH_WINDOW))
        final &= ~np.isnan(values).any(axis=1)
        # A file does not say which weather model it is from, so its last archived row is fetched again with new ones.
        extends_the_past = (~final & (rows.right <= self.now)).any()
        checked = np.flatnonzero(final & (labels == self.issued) & extends_the_past)[-1:]
        final[checked], expected = False, values[checked]
        values[~final], labels[~final] = np.nan, MISSING
        for source in self._sources(rows):
            for place, block in zip(self.places, np.hsplit(values, len(self.places)), strict=True):
                for part in _requests(rows, source.covers & np.isnan(block).any(axis=1)):
                    fetched = self._fetch(source, place, rows[part])
                    new = np.isnan(block[part]) & ~np.isnan(fetched)
                    block[part][new], labels[part][new.any(axis=1)] = fetched[new], source.label
        if not np.allclose(values[checked], expected, rtol=0, atol=10**-DECIMALS):
            warnings.warn(
                "The earlier file differs from the service's archive, as one from another weather model does, so none "
                "of it is kept. Train again on the new file.",
                stacklevel=3,
            )
            return self.complete(earlier.assign(**{SOURCE: MISSING}), rows)
        table = pd.DataFrame(values.round(DECIMALS), earlier.index, self.columns)
        return table.assign(**{SOURCE: labels})

    def _sources(self, rows: pd.IntervalIndex) -> list[WeatherSource]:
        past, today = rows.right <= self.now, self.now.floor("D")
        lead = "_" + self.issued.removesuffix("_too_late")
        return [
            WeatherSource(self.issued, PREVIOUS_RUNS, past & (rows.left >= FIRST_PREVIOUS_RUN), lead),
            WeatherSource(REANALYSIS, ARCHIVE, (rows.right <= today) & (rows.left >= FIRST_REANALYSIS)),
            WeatherSource(LATEST_RUN, FORECAST, past & (rows.left >= today - REFETCH_WINDOW)),
            WeatherSource(LIVE, FORECAST, ~past & (rows.right <= today + FORECAST_REACH)),
        ]

    def _fetch(self, source: WeatherSource, place: Place, rows: pd.IntervalIndex) -> Floats:
        names = [variable + source.suffix for variable in self.variables]
        first, last = rows[0].left.date(), rows[-1].right.ceil(HOUR).date()
        return row_means(self.service.hourly(source.api, place, names, first, last), rows)


def _requests(rows: pd.IntervalIndex, wanted: Flags) -> Iterator[slice]:
    """The stretches of rows that one request each fetches."""
    positions = np.flatnonzero(wanted)
    starts = rows.left[positions]
    for run in np.split(positions, np.flatnonzero(starts[1:] - starts[:-1] > BRIDGED_GAP) + 1):
        while len(run):
            count = rows.left[run].searchsorted(rows[run[0]].left + LONGEST_REQUEST)
            yield slice(run[0], run[count - 1] + 1)
            run = run[count:]
