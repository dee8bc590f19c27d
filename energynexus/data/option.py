"""How an option is declared: once, as a dataclass field from which its flag, its keyword and its help are made."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

# The sections of a command's help, in order.
FIRST, PROTOCOL, SCORING, INPUTS, FLEET, RUNNING, FILES = GROUPS = (
    "For a first run",
    "How forecasts are made",
    "Scoring",
    "Inputs and their times",
    "Many series",
    "Models, workers and tracking",
    "How the files are written (detected by default)",
)


@dataclass(frozen=True)
class Option:
    """`kind` is the type of the flag's value. `only` names the commands that take it, if not all do, and `differs`
    has what one of them changes.
    """

    default: Any
    metavar: str
    text: str
    group: str
    kind: Any = str
    only: tuple[str, ...] = ()
    differs: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)


def option(default: Any, metavar: str, text: str, group: str, kind: Any = str, **more: Any) -> Any:
    return field(default=default, metadata={"option": Option(default, metavar, text, group, kind, **more)})


def options_of(owner: Any, command: str = "") -> dict[str, Option]:
    """The options among a dataclass's fields, as a command takes them. Without a command, all of them."""
    declared = {one.name: one.metadata["option"] for one in fields(owner) if one.metadata}
    return {
        name: replace(found, **found.differs.get(command, {}))
        for name, found in declared.items()
        if not (command and found.only) or command in found.only
    }


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
