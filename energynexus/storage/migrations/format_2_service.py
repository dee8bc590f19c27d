"""From format 2 to format 3: the parts of a saved model around its forecaster."""

from typing import Any


def upgrade(part: dict[str, Any]) -> dict[str, Any]:
    """A `SeriesModel` had one set of intervals, for every row or for its one `origin_time`."""
    if part["part"] != "SeriesModel":
        return part
    parameters = dict(part["parameters"])
    intervals, time = parameters.pop("intervals"), parameters.pop("origin_time", None) or ""
    by_time = {"intervals": {"dict": {time[:5]: intervals}}}
    parameters["calibration"] = intervals and {"part": "Calibration", "holds": [], "parameters": by_time, "state": {}}
    parameters["statistics"] = parameters.pop("habits", None)
    holds = [key for key in part["holds"] if key not in ("intervals", "origin_time", "habits")]
    return part | {"holds": holds, "parameters": parameters}
