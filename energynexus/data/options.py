"""How to read a user's data. A saved model remembers these."""

import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from energynexus.data.option import FILES, FIRST, FLEET, INPUTS, flag, option, options_of
from energynexus.errors import InputError, did_you_mean

_CHOICES = {
    "stamps": ("start", "end"),
    "aggregate": ("mean", "sum"),
    "duplicates": ("first", "last", "mean", "sum"),
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
}


@dataclass(frozen=True)
class InputOptions:
    """The input options of every command, under the names that the Python functions take."""

    target: tuple[str, ...] = option((), "COL", "A column to forecast.", FIRST, list[str])
    past: tuple[str, ...] = option((), "COL", "An input known only up to the forecast's origin.", INPUTS, list[str])
    future: tuple[str, ...] = option((), "COL", "An input known ahead, such as a weather forecast.", INPUTS, list[str])
    time: str | None = option(None, "COL", 'The time column, or two as "Date,Hour".', INPUTS)
    timezone: str | None = option(
        None, "ZONE", "The zone of local stamps and the calendar, such as Europe/Berlin.", FIRST
    )
    stamps: Literal["start", "end"] | None = option(
        None, "start|end", "Whether a stamp marks the start or the end of its interval.", INPUTS
    )
    holidays: str | None = option(None, "CC[-SUB]", "The public holidays to use, such as DE or GB-ENG.", FIRST)
    resample: str | None = option(None, "STEP", "Convert to this step, such as 15min, 1h or 1D.", INPUTS)
    id_column: str | tuple[str, ...] | None = option(
        None, "COL", "The column that names each series of a file in long form.", FLEET, list[str]
    )
    aggregate: Literal["mean", "sum"] | None = option(
        None, "mean|sum", "How --resample combines values: mean for power (default), sum for energy.", INPUTS
    )
    duplicates: Literal["first", "last", "mean", "sum"] | None = option(
        None, "first|last|mean|sum", "What to keep where one time has different values.", INPUTS
    )
    file_timezone: str | None = option(None, "ZONE", "The zone of stamps without an offset, if not --timezone.", FILES)
    encoding: str | None = option(None, "NAME", "The text encoding, such as cp1250.", FILES)
    delimiter: str | None = option(None, "CHAR", 'The character between cells, or "tab".', FILES)
    decimal: Literal[".", ","] | None = option(None, ".|,", "The decimal mark.", FILES)
    date_order: Literal["dmy", "mdy", "ymd"] | None = option(
        None, "dmy|mdy|ymd", "The order of day, month and year.", FILES
    )
    sheet: str | None = option(None, "NAME", "The sheet of a workbook, by name or number from 1.", FILES)
    header_row: int | None = option(None, "N", "The line of the column names, from 1; 0 for none.", FILES, int)
    missing: tuple[str, ...] = option(
        (), "TEXT", "A further marker of a missing value, such as -9999.", FILES, list[str]
    )
    issued: str | None = option(None, "COL", "When each row of future inputs was issued.", INPUTS)
    static: tuple[str, ...] = option((), "COL", "A fact about each series, as text or a number.", FLEET, list[str])
    holidays_column: str | None = option(None, "COL", "The column with each series' holiday code.", FLEET)
    cumulative: tuple[str, ...] = option(
        (), "COL", "A meter register: use its increase in each interval.", INPUTS, list[str]
    )
    # No flag: reading settles which inputs are text, and their labels, and names each `indicator` as an input.
    categories: tuple[tuple[str, tuple[str, ...]], ...] | None = field(default=None, compare=False)
    query: str | None = option(None, "SQL", "The rows to read, where DATA is the URL of a database.", INPUTS)

    def __post_init__(self) -> None:
        if len(ids := self.id_columns) < 2:
            object.__setattr__(self, "id_column", ids[0] if ids else None)
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            if value is not None and value not in choices:
                allowed = " or ".join(f'"{choice}"' for choice in choices)
                raise InputError(f'{flag(name)} must be {allowed}, not "{value}".')
        if self.header_row is not None and not (isinstance(self.header_row, int) and self.header_row >= 0):
            raise InputError(f"--header-row must be a line number, or 0 for no header, not {self.header_row!r}.")

    @classmethod
    def names(cls) -> list[str]:
        """The options that a user may give."""
        return list(options_of(cls))

    @classmethod
    def from_keywords(cls, **keywords: Any) -> "InputOptions":
        """Take options as people write them: one name or a list of names, a zone or its name, None for unset."""
        known = options_of(cls)
        settings: dict[str, Any] = {"categories": keywords.pop("categories", None)}
        for name, value in keywords.items():
            if name not in known:
                hint = did_you_mean(name, known)
                raise InputError(f'There is no option "{name}".{hint} Input options: {", ".join(known)}.')
            if value is None:
                continue
            if known[name].kind == list[str]:
                several = isinstance(value, Iterable) and not isinstance(value, str)
                settings[name] = tuple(map(str, value if several else [value]))
            else:
                settings[name] = value if name == "header_row" else str(value)
        return cls(**settings)

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that have a role."""
        return self.target + self.past + self.future

    @property
    def id_columns(self) -> tuple[str, ...]:
        """The columns that together name a series. `id_column` is a tuple only where there are several."""
        return (self.id_column,) if isinstance(self.id_column, str) else tuple(self.id_column or ())

    @property
    def fact_columns(self) -> tuple[str, ...]:
        """The columns with one value for each series."""
        return tuple(dict.fromkeys(filter(None, (*self.static, self.holidays_column))))

    @property
    def named_columns(self) -> tuple[str, ...]:
        """Every column that an option names, apart from that of the time."""
        return tuple(dict.fromkeys(filter(None, (*self.columns, *self.id_columns, *self.fact_columns, self.issued))))

    def as_given(self) -> "InputOptions":
        """With each column of categories in the place of its indicators."""
        sources = {indicator(column, label): column for column, labels in self.categories or () for label in labels}
        past, future = ({sources.get(name, name): None for name in names} for names in (self.past, self.future))
        return replace(self, past=tuple(past), future=tuple(future)) if sources else self

    def as_arguments(self) -> list[str]:
        """The flags that give these options, each word already quoted for a shell: join them with spaces."""
        words, given = [], self.as_given()
        for name in self.names():
            setting = getattr(given, name)
            for value in setting if isinstance(setting, tuple | list) else [setting]:
                if value is not None:
                    words += [flag(name), shlex.quote(str(value))]
        return words


def indicator(column: str, label: str) -> str:
    """The name of the input that is 1 where a column of categories has this label, and 0 where it has another."""
    return f"{column}={label}"
