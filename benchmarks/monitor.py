"""The monitor's false alarms in a year of each grid, and how soon it notices a 10% shift in demand.

A periodic ridge forecasts tomorrow at 10:00 and is updated every 28 days, through the backtest's replay of service.
Unless it is `retrained` as often, the whole year is held to the figures of the months before it.
`python -m benchmarks.monitor choose` picks the limits, on other years than those that are reported.
"""

import sys
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from benchmarks.grids import grid
from benchmarks.harness import Finding, show
from energynexus import read
from energynexus.evaluation.backtest.run import backtest
from energynexus.evaluation.scores.scorecard import Scorecard
from energynexus.workflows.monitor.alarms import WINDOW_DAYS, AlarmLimits, alarm_starts, judged_windows
from energynexus.workflows.monitor.scores import scored
from energynexus.workflows.planning.keywords import read_keywords
from energynexus.workflows.planning.plan import Plan
from energynexus.workflows.run.training import backtest_figures

MODEL, DEMAND, SHIFT = "periodic_ridge", "demand_mw", 0.1
REPORTED = [
    ("Germany", "2024-01-01", False),
    ("Britain", "2024-01-01", False),
    ("California", "2025-08-09", False),
    ("California", "2025-08-09", True),
]
FOR_CHOOSING = [("Germany", "2023-01-01"), ("Britain", "2022-01-01"), ("Britain", "2023-01-01")]
MOST_FALSE_ALARMS = 2


class Year:
    """A year of forecasts of a grid's demand, solar and wind, as the archive would hold them."""

    def __init__(self, name: str, start: str, retrained: bool = False) -> None:
        path, options = grid(name)
        table, end = read(path, timezone=options["timezone"]), pd.Timestamp(start) + pd.DateOffset(years=1)
        options |= {"models": MODEL, "horizon": "tomorrow", "origin_time": "10:00", "refit_every": "28D"}
        trainings = pd.date_range(start, end - pd.Timedelta(days=7), freq="28D")[: None if retrained else 1]
        forecasts, backtests = [], []
        # A model's last origin is on the day before the next training, and needs the day after it.
        for version, (first, until) in enumerate(
            zip(trainings, [*trainings[1:] + pd.Timedelta(days=1), end], strict=True)
        ):
            known = table[table.index.tz_localize(None) < until]
            plan = Plan(*read_keywords("compare", known, options | {"test_from": first}))
            result = backtest(plan.suited[MODEL], setup := plan.setups[""])
            rows = Scorecard(setup, {MODEL: result}, plan.scoring).tables(MODEL)[2]
            forecasts.append(rows.assign(series="", trained_version=version, target=rows["target"].astype(str)))
            backtests.append(backtest_figures(result, setup).assign(trained_version=version))
        self.forecasts, self.backtests = (pd.concat(parts, ignore_index=True) for parts in (forecasts, backtests))
        self.table = setup.table
        self.rows = scored(self.forecasts, {"": self.table}, self.backtests, 0)
        self.shifted = list(self._shifted())

    def _shifted(self) -> Iterator[pd.DataFrame]:
        """For a rise and a fall from every 11th day: the demand's rows of the week before and the week after."""
        usual = self.rows[self.rows["target"] == DEMAND]
        days, week = usual["day"].unique(), pd.Timedelta(days=WINDOW_DAYS)
        for factor in (1 + SHIFT, 1 - SHIFT):
            moved = scored(self.forecasts.loc[usual.index], {"": self.table * factor}, self.backtests, 0)
            for start in days[WINDOW_DAYS:-WINDOW_DAYS:11]:
                parts = [
                    rows[rows["day"].between(first, first + week, "left")]
                    for rows, first in [(usual, start - week), (moved, start)]
                ]
                yield pd.concat(parts).assign(target=f"{factor} from {start}", start=start)

    def false_alarms(self, limits: AlarmLimits) -> pd.DataFrame:
        return alarm_starts(judged_windows(self.rows, limits))

    def days_to_notice(self, limits: AlarmLimits) -> pd.Series:
        """For each shift, NaN if it raised no alarm within a week."""
        rows = pd.concat(self.shifted)
        windows, starts = judged_windows(rows, limits), rows.groupby("target")["start"].first()
        days = (windows["day"] - windows["target"].map(starts)).dt.days + 1
        return days[windows["alarm"] & (days > 0)].groupby(windows["target"]).min().reindex(starts.index)


def choose(years: list[Year]) -> None:
    """Of the limits with half the allowed false alarms on average, those that notice most. The higher win a tie."""
    found = []
    for values in product([2.5, 3.0], [1.2, 1.3, 1.4, 1.5, 1.6], [30.0, 40.0]):
        false_alarms = [len(year.false_alarms(AlarmLimits(*values))) for year in years]
        if max(false_alarms) <= MOST_FALSE_ALARMS and np.mean(false_alarms) <= MOST_FALSE_ALARMS / 2:
            noticed = np.mean([year.days_to_notice(AlarmLimits(*values)).notna().mean() for year in years])
            found.append((noticed, values, false_alarms))
    noticed, values, false_alarms = max(found)
    print(f"{AlarmLimits(*values)}: false alarms {false_alarms}, shifts noticed {noticed:.0%}")


def measure(years: list[tuple[str, str, bool]] = REPORTED) -> Iterator[Finding]:
    for name, start, retrained in years:
        year = Year(name, start, retrained)
        alarms, days = year.false_alarms(AlarmLimits()), year.days_to_notice(AlarmLimits())
        named = "".join(f"; {one.target} on {one.day:%Y-%m-%d}" for one in alarms.itertuples())
        work = f"Monitor, {name}, the year from {start}" + ", retrained" * retrained
        yield Finding(f"{work}: false alarms", f"{len(alarms)}{named}", "at most 2", len(alarms) <= MOST_FALSE_ALARMS)
        noticed = f"{days.count()} of {len(days)}, after a median of {days.median():g} days"
        yield Finding(f"{work}: 10% shifts in demand noticed in a week", noticed, "all", bool(days.notna().all()))


if __name__ == "__main__":
    choose([Year(*each) for each in FOR_CHOOSING]) if sys.argv[1:] == ["choose"] else show(measure())
