"""How often the patterns of a broken feed are reported on real data, and on damaged copies of it."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

import energynexus
from benchmarks.grids import GRIDS, TARGETS, grid
from benchmarks.harness import DATA, Finding, show
from benchmarks.public import table_of
from energynexus.data.anomalies import (
    barely_moves,
    beyond_readings,
    far_outside,
    frozen_run,
    hours_shifted,
    last_day_repeated,
    last_day_shifted,
    last_jump,
    straight_run,
)
from energynexus.data.problem import Problem
from energynexus.data.statistics import TrainingStatistics

DAY, TRAINED_DAYS, GIVEN_DAYS = 24, 180, 56
WEATHER = {
    "temperature": "temperature",
    "radiation": "radiation|irradiance",
    "wind speed": "wind_speed",
    "other weather": "humidity|cloud|direction",
}


# The rules were not set on these.
OTHER_INPUTS = "other inputs"
HELD_BACK = {
    "prices_NP": ["exog1", "exog2"],
    "prices_BE": ["exog1", "exog2"],
    "gefcom2014_load": ["w1", "w9", "w17", "w25"],
}


def columns() -> dict[str, list[pd.Series]]:
    grids = [energynexus.read(path, timezone=options["timezone"]) for path, options in map(grid, GRIDS)]
    buildings = pd.read_parquet(DATA / "public" / "cambridge_electricity.parquet")
    buildings = buildings.pivot(index="timestamp", columns="building", values="kwh").tz_convert("Europe/London")
    found = {target: [table[target] for table in grids] for target in TARGETS}
    found["buildings"] = [buildings[name] for name in buildings]
    for kind, pattern in WEATHER.items():
        found[kind] = [table[name] for table in grids for name in table.filter(regex=pattern)]
    found[OTHER_INPUTS] = [
        table_of(name).set_index("timestamp")[column].asfreq("h") for name, own in HELD_BACK.items() for column in own
    ]
    return found


def in_another_unit(column: pd.Series, values: np.ndarray) -> np.ndarray:
    """Celsius as Fahrenheit, and the others as m/s is to km/h."""
    return 1.8 * values + 32 if "temperature" in str(column.name) else 3.6 * values


def reports(column: pd.Series, is_input: bool) -> Iterator[dict[str, bool]]:
    """For an origin every 25 hours after the training: which of its cases are reported."""
    values, hours = column.to_numpy(dtype=float), column.index.hour.to_numpy()
    known = TrainingStatistics.learn(column[: TRAINED_DAYS * DAY].to_frame("x"), Problem(("x",), DAY))
    assert known.daily_profiles is not None
    usual_rows, span = max(known.flat_rows[0] + 1, known.idle_rows[0]), known.high[0] - known.low[0]
    has_profile = known.daily_profile(0) is not None
    for end in range(TRAINED_DAYS * DAY, len(values), DAY + 1):
        given, clock = (rows[end - GIVEN_DAYS * DAY : end] for rows in (values, hours))
        if is_input:
            horizons = {
                "as it is": given[-DAY:],
                "horizon frozen": np.full(DAY, given[-DAY - 1]),
                "horizon as the day before": given[-2 * DAY : -DAY],
                "horizon in another unit": in_another_unit(column, given[-DAY:]),
                "horizon a thousandth": given[-DAY:] / 1000,
                "horizon 7 hours late": given[-DAY - 7 : -7],
            }
            cases, since = {name: np.r_[given[:-DAY], one] for name, one in horizons.items()}, len(given) - 2 * DAY
            found = {
                name: frozen_run(one, since, DAY, usual_rows)
                or far_outside(one, since, DAY, span)
                or last_day_repeated(one, DAY)
                or (has_profile and (barely_moves(one, DAY, span) or last_day_shifted(one, DAY)))
                for name, one in cases.items()
            }
        else:
            cases = {"as it is": given, "last reading quartered": np.r_[given[:-1], given[-1] / 4]}
            cases["third last reading quartered"] = np.r_[given[:-3], given[-3] / 4, given[-2:]]
            cases["last 12 hours interpolated"] = np.r_[given[:-14], np.linspace(given[-14], given[-1], 14).round(2)]
            cases["last day as the day before"] = np.r_[given[:-DAY], given[-2 * DAY : -DAY]]
            found = {
                name: last_jump(one, DAY, span) or straight_run(one, DAY) or last_day_repeated(one, DAY)
                for name, one in cases.items()
            }
            seen = np.r_[given[:-DAY], known.lowest[0], known.high[0]]
            for name, factor in {"next day forecast exactly": 1, "next day forecast at twice its size": 2}.items():
                found[name] = beyond_readings(factor * given[-DAY:], np.nanmin(seen), np.nanmax(seen)) is not None
        shifts = {late: hours_shifted(given, (clock + late) % DAY, DAY, known.daily_profiles[0]) for late in (0, 2, 7)}
        found["as it is"] = found["as it is"] or shifts[0]
        yield {name: bool(one) for name, one in found.items()} | {f"{n} hours late": bool(shifts[n]) for n in (2, 7)}


def measure() -> Iterator[Finding]:
    for kind, own in columns().items():
        found = defaultdict(list)
        for report in (report for column in own for report in reports(column, kind in (*WEATHER, OTHER_INPUTS))):
            for case, reported in report.items():
                found[case].append(reported)
        measured = "; ".join(f"{case} {np.mean(flags):.1%}" for case, flags in found.items())
        yield Finding(f"Origins with a finding: {kind}", measured)


if __name__ == "__main__":
    show(measure())
