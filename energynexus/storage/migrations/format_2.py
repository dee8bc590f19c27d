"""From format 2 to format 3."""

from typing import Any

# Stored classes by their name in format 2.
RENAMED = {
    "Habits": "TrainingStatistics",
    "Memory": "RunningErrors",
}


def upgrade(part: dict[str, Any]) -> dict[str, Any]:
    return part | {"part": RENAMED.get(part["part"], part["part"])}
