"""Future inputs that come in several issues for the same time."""

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Floats, Integers


class Issues:
    """`values` has a row a stamp and issue, indexed by the stamp, and `issued` says when each row was issued."""

    def __init__(self, values: pd.DataFrame, issued: pd.DatetimeIndex) -> None:
        self.values, self.issued = values, issued
        self._stamps, stamp = np.unique(_nanoseconds(values.index), return_inverse=True)
        self._times, time = np.unique(_nanoseconds(issued), return_inverse=True)
        self._keys = stamp * len(self._times) + time
        self._order = np.argsort(self._keys, kind="stable")

    @property
    def columns(self) -> list[str]:
        return list(self.values)

    def as_of(self, index: pd.DatetimeIndex, now: Integers, rows: Integers) -> Floats:
        """(*rows.shape, columns): the latest value for each row issued at or before the row `now`, or else NaN.

        Both are positions in `index`, and are broadcast together.
        """
        moments, found = _nanoseconds(index), np.full((*rows.shape, len(self.columns)), np.nan)
        stamp = np.searchsorted(self._stamps, moments)
        stamp = np.where(np.append(self._stamps, 0)[stamp] == moments, stamp, -1)[rows]
        wanted = stamp * len(self._times) + (np.searchsorted(self._times, moments, side="right") - 1)[now]
        for number, values in enumerate(self.values.to_numpy(dtype=float).T):
            if len(given := self._order[np.isfinite(values[self._order])]):
                place = np.searchsorted(self._keys[given], wanted, side="right") - 1
                covered = (place >= 0) & (self._keys[given][place] // len(self._times) == stamp)
                found[..., number] = np.where(covered, values[given][place], np.nan)
        return found

    def latest(self, index: pd.DatetimeIndex) -> Floats:
        """(rows, columns): each stamp's value from its last issue."""
        return self.values.iloc[self._order].groupby(level=0).last().reindex(index).to_numpy(dtype=float)

    def arrivals(self, index: pd.DatetimeIndex) -> Flags:
        """(rows,): where something has been issued since the row before."""
        return np.diff(np.searchsorted(self._times, _nanoseconds(index), side="right"), prepend=0) > 0

    def previous(self) -> "Issues":
        """The same issues, each with the values of the one before it for that stamp. A stamp's first keeps its own."""
        values = self.values.iloc[self._order].astype(float)
        return Issues(values.groupby(level=0).shift().where(pd.notna, values.to_numpy()), self.issued[self._order])

    def leads(self) -> "Issues":
        """The same issues with one column: the days from the time of issue to the stamp."""
        days = (_nanoseconds(self.values.index) - _nanoseconds(self.issued)) / pd.Timedelta(days=1).value
        return Issues(pd.DataFrame({"lead": days}, self.values.index), self.issued)

    def known_at(self, moment: pd.Timestamp, origin: pd.Timestamp) -> "Issues":
        """Only what was issued by a moment, all of which the earlier stamp `origin` may then read."""
        order = np.flatnonzero(self.issued <= moment)
        order = order[np.argsort(_nanoseconds(self.issued)[order], kind="stable")]
        issued = self.issued[order]
        return Issues(self.values.iloc[order], issued.where(issued <= origin, origin))


def _nanoseconds(index: pd.DatetimeIndex) -> Integers:
    return index.as_unit("ns").asi8
