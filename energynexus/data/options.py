"""How to read a user's data. A saved model remembers these."""

import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

from energynexus.errors import InputError, did_you_mean

_REPEATABLE = ("target", "past", "future", "id_column", "missing", "static", "cumulative")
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

    target: tuple[str, ...] = ()
    past: tuple[str, ...] = ()
    future: tuple[str, ...] = ()
    time: str | None = None
    timezone: str | None = None
    stamps: Literal["start", "end"] | None = None
    holidays: str | None = None
    resample: str | None = None
    id_column: str | tuple[str, ...] | None = None
    aggregate: Literal["mean", "sum"] | None = None
    duplicates: Literal["first", "last", "mean", "sum"] | None = None
    # From here to `missing`, options override what is otherwise detected in each file.
    file_timezone: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    sheet: str | None = None
    header_row: int | None = None
    missing: tuple[str, ...] = ()
    issued: str | None = None
    static: tuple[str, ...] = ()
    holidays_column: str | None = None
    cumulative: tuple[str, ...] = ()
    # No flag: reading settles which inputs are text, and their labels, and names each `indicator` as an input.
    categories: tuple[tuple[str, tuple[str, ...]], ...] | None = field(default=None, compare=False)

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
        return [option.name for option in fields(cls) if option.name != "categories"]

    @classmethod
    def from_keywords(cls, **keywords: Any) -> "InputOptions":
        """Take options as people write them: one name or a list of names, a zone or its name, None for unset."""
        known = cls.names()
        settings: dict[str, Any] = {"categories": keywords.pop("categories", None)}
        for name, value in keywords.items():
            if name not in known:
                hint = did_you_mean(name, known)
                raise InputError(f'There is no option "{name}".{hint} Input options: {", ".join(known)}.')
            if value is None:
                continue
            if name in _REPEATABLE:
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


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
