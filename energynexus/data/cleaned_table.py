"""A series' table as models read it. It is cleaned once for all the models and neighbours that read it together."""

from weakref import WeakValueDictionary

from energynexus.arrays import Floats
from energynexus.data.calendar import Calendar
from energynexus.data.capacity import as_shares
from energynexus.data.cleaning import Cleaner
from energynexus.data.problem import Problem
from energynexus.data.series import SeriesData

_IN_USE: "WeakValueDictionary[tuple[object, ...], CleanedTable]" = WeakValueDictionary()


class CleanedTable:
    """`trusted` (rows, columns) has gaps for impossible readings, and `filled` has none.

    `summaries` keeps what has been worked out from those for each row.
    """

    def __init__(self, series: SeriesData, problem: Problem, cleaner: Cleaner) -> None:
        self._series = series  # Holding it keeps its id unique.
        holidays = series.holidays or problem.holidays
        self.calendar = Calendar.shared(series.table.index, problem.horizon, holidays, cleaner.yearly_season)
        self.trusted = cleaner.trusted(as_shares(series.table, problem), self.calendar.seasons.week)
        self.filled = cleaner.fill(self.trusted, self.calendar.seasons.shortest)
        self.summaries: dict[tuple[object, ...], Floats] = {}

    @classmethod
    def shared(cls, series: SeriesData, problem: Problem, cleaner: Cleaner) -> "CleanedTable":
        """While one is in use, the same series gives the same object under an equal problem and cleaner."""
        key = id(series), repr(problem), cleaner.digest
        if (table := _IN_USE.get(key)) is None:
            table = _IN_USE[key] = cls(series, problem, cleaner)
        return table
