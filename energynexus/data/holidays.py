"""Public holidays. A saved model keeps its own list, so a new version of the `holidays` package cannot change it."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from energynexus.errors import InputError

# How long a saved model's own list lasts. Each year costs a few milliseconds in training.
YEARS_KEPT = 30
# Between the names of holidays that share a date, as the `holidays` package writes them.
NAME_SEPARATOR = "; "
WORKING_WEEKEND = "Working weekend"


@dataclass(frozen=True)
class Holidays:
    """The `dates` of a region from `first_year` to `last_year`, and their `names`.

    `working_weekends` are the Saturdays and Sundays that are worked in exchange. An older saved list has only dates.
    """

    region: str
    first_year: int
    last_year: int
    dates: np.ndarray
    names: tuple[str, ...] = ()
    working_weekends: tuple[str, ...] = ()

    @classmethod
    def of(cls, region: str, first_year: int, last_year: int) -> "Holidays":
        """Cover those years and, since a day looks at its neighbours, one more at each end."""
        return _look_up(region, first_year - 1, last_year + 1)

    @cached_property
    def digest(self) -> tuple[object, ...]:
        """A hashable value that is the same for equal lists."""
        return (
            self.region,
            self.first_year,
            self.last_year,
            self.dates.tobytes(),
            "|".join(self.names + self.working_weekends),
        )

    def kept(self) -> "Holidays":
        """The list for a saved model, which reaches into the years of its use."""
        return Holidays.of(self.region, self.first_year + 1, self.last_year + YEARS_KEPT)

    def during(self, first_year: int, last_year: int) -> np.ndarray:
        """The dates, with those of any years outside the list looked up now."""
        return np.concatenate([part.dates for part in self._lists(first_year, last_year)])

    def by_name(self, first_year: int, last_year: int) -> dict[str, np.ndarray]:
        """The same dates, in order, under each of their names, and the working weekends under one more."""
        found = defaultdict(list)
        for part in self._lists(first_year, last_year):
            for date in part.working_weekends:
                found[WORKING_WEEKEND].append(np.datetime64(date))
            for date, joined in zip(part.dates, part.names, strict=False):
                for name in joined.split(NAME_SEPARATOR):
                    found[name].append(date)
        return {name: np.sort(dates) for name, dates in found.items()}

    def _lists(self, first_year: int, last_year: int) -> list["Holidays"]:
        outside = [(first_year - 1, self.first_year - 1), (self.last_year + 1, last_year + 1)]
        return [self, *(_look_up(self.region, *span) for span in outside if span[0] <= span[1])]


@cache
def _look_up(region: str, first_year: int, last_year: int) -> Holidays:
    """The holidays of "CC" or "CC-SUBDIVISION", in any case."""
    import holidays

    country, _, wanted = region.strip().partition("-")
    subdivisions: tuple[str, ...] = ()
    try:
        subdivisions = holidays.country_holidays(country.upper()).subdivisions
        subdivision = next((name for name in subdivisions if name.casefold() == wanted.casefold()), wanted.upper())
        years = range(first_year, last_year + 1)
        # Without a language, the names would follow the machine's locale.
        found = holidays.country_holidays(country.upper(), subdivision or None, years, language="en_US")
    except NotImplementedError as error:
        listed = f"Subdivisions of {country.upper()}: {', '.join(subdivisions)}."
        hint = listed if subdivisions else "Use a code such as DE, US or GB-ENG."
        raise InputError(f'No holiday calendar is known for "{region}". {hint}') from error
    dates, worked = sorted(found), tuple(str(date) for date in sorted(found.weekend_workdays) if date.year in years)
    names = tuple(found[date] for date in dates)
    return Holidays(region, first_year, last_year, np.array(dates, dtype="datetime64[D]"), names, worked)
