"""A model in service whose site changes for good: how wrong it is, and whether it says so, by how it is updated.

The loads are real and the changes are made. The model is trained, and forecasts each midnight for five weeks.
"""

import warnings
from collections.abc import Callable, Iterator
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import energynexus
from benchmarks.grids import GRIDS, grid
from benchmarks.harness import DATA, Finding, show
from benchmarks.processes import track_in

DAY, TRAINED_DAYS, CHANGE_DAY, SERVED_DAYS, BUILDINGS = 24, 200, 203, 35, 3
# No model can know that a change will last, so the error is that of the later days.
UNSCORED_DAYS = 4
# A day is far off if its error is this share of the mean load.
FAR_OFF = 0.2
# What is added to the load at each hour of the day, in units of its mean.
CHANGES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "no change": np.zeros_like,
    "solar panels": lambda hour: -1.6 * np.sin(np.pi * (hour - 6) / 12).clip(min=0),
    "a charger at night": lambda hour: 0.8 * (hour < 5),
}
# The days between updates, and whether each trains the model anew.
SCHEDULES = {"daily": (1, False), "weekly": (7, False), "anew weekly": (7, True), "never": (None, False)}


def loads() -> list[pd.Series]:
    """The three grids' demand, and the first buildings whose readings are complete."""
    days = CHANGE_DAY + SERVED_DAYS
    grids = [energynexus.read(path, timezone=options["timezone"])["demand_mw"] for path, options in map(grid, GRIDS)]
    buildings = pd.read_parquet(DATA / "public" / "cambridge_electricity.parquet")
    buildings = buildings.pivot(index="timestamp", columns="building", values="kwh").tz_convert("Europe/London")
    complete = buildings.loc[:, (buildings[: (days + 1) * DAY] > 0).all()]
    found = [*grids, *(complete[name] for name in complete.columns[:BUILDINGS])]
    return [load[(load.index.hour == 0).argmax() :][: days * DAY].rename("load") for load in found]


def trained(known: pd.DataFrame) -> energynexus.Model:
    return energynexus.train(known, model="periodic_ridge", target="load", horizon=DAY)


def served(model: energynexus.Model, load: pd.Series, every: int | None, anew: bool) -> Iterator[tuple[float, bool]]:
    """For each day from the change on: its MAE, and whether its forecast had a finding."""
    for day in range(TRAINED_DAYS + 1, CHANGE_DAY + SERVED_DAYS):
        known = load[: day * DAY].to_frame()
        if every and (day - TRAINED_DAYS) % every == 0:
            model = trained(known) if anew else model.update(known)
        if day >= CHANGE_DAY:
            forecast = model.forecast(known)
            error = np.nanmean(np.abs(forecast["forecast"].to_numpy() - load[day * DAY :][:DAY].to_numpy()))
            yield float(error), bool(forecast.attrs["findings"])


def measure() -> Iterator[Finding]:
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        track_in(folder)
        sites = [(load, trained(load[: TRAINED_DAYS * DAY].to_frame())) for load in loads()]
        for change, added in CHANGES.items():
            measured = []
            for schedule, upkeep in SCHEDULES.items():
                days = []
                for load, model in sites:
                    step = added(load.index.hour.to_numpy()) * (np.arange(len(load)) >= CHANGE_DAY * DAY)
                    days.append(list(served(model, load + load.mean() * step, *upkeep)) / np.array([load.mean(), 1]))
                errors, reported = np.moveaxis(days, -1, 0)
                silent = ((errors > FAR_OFF) & (reported == 0))[:, 1:].sum()
                measured.append(f"{schedule} {errors[:, UNSCORED_DAYS:].mean():.1%}, {silent}, {reported.sum():.0f}")
            yield Finding(
                f"After {change}, by updates: MAE over the mean load, days far off in silence, days with a finding",
                "; ".join(measured),
            )


if __name__ == "__main__":
    show(measure())
