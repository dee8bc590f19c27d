"""The public grid data that the benchmarks use."""

import pandas as pd

from benchmarks.harness import DATA

TARGETS = ["demand_mw", "solar_mw", "wind_mw"]
GRIDS = {
    "Germany": ("de_smard_hourly.csv", "Europe/Berlin", "DE"),
    "Britain": ("gb_neso_hourly.csv", "Europe/London", "GB-ENG"),
    "California": ("us_cal_eia_weather_hourly.csv", "America/Los_Angeles", "US"),
}


def grid(name: str, weather: bool = False) -> tuple[str, dict[str, object]]:
    """A grid's file and input options. With `weather`, every other column is an input known ahead."""
    file, timezone, holidays = GRIDS[name]
    path = str(DATA / "grids" / file)
    others = [column for column in pd.read_csv(path, nrows=0, index_col=0) if column not in TARGETS]
    return path, {"target": TARGETS, "timezone": timezone, "holidays": holidays, "future": others if weather else []}
