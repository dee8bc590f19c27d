"""How to read a user's data. A saved model remembers these."""

from dataclasses import dataclass
from typing import Literal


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
    id_column: str | None = None
