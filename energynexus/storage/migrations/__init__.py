"""Bringing the content of an older model file up to today's format, one format at a time."""

from collections.abc import Callable
from typing import Any

from energynexus.storage.migrations import format_1, format_2, format_2_service

# By format: what turns one of its stored parts into a part of the next format.
_UPGRADES = {1: format_1.upgrade, 2: lambda part: format_2.upgrade(format_2_service.upgrade(part))}
FORMAT_VERSION = max(_UPGRADES) + 1


def migrate(content: Any, version: int) -> Any:
    """Turn the JSON data that `codec.encode` gave in that format into what it gives today."""
    for older in range(version, FORMAT_VERSION):
        content = _with_each_part(content, _UPGRADES[older])
    return content


def _with_each_part(data: Any, upgrade: Callable[[dict[str, Any]], Any]) -> Any:
    """Inner parts are upgraded before the part that holds them."""

    def each(mapping: dict[str, Any]) -> dict[str, Any]:
        return {key: _with_each_part(item, upgrade) for key, item in mapping.items()}

    match data:
        case list():
            return [_with_each_part(item, upgrade) for item in data]
        case {"dict": dict(mapping)}:
            return {"dict": each(mapping)}
        case {"parameters": dict(parameters), "state": dict(state)}:
            return upgrade(data | {"parameters": each(parameters), "state": each(state)})
        case dict():
            return each(data)
    return data
