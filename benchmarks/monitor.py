"""The monitor's false alarms in a year of each grid and of a fleet, and how soon it notices a 10% shift in demand.

A periodic ridge forecasts tomorrow at 10:00, through the backtest's replay of service. It is never retrained, so the
whole year is held to the figures of the months before it.
`python -m benchmarks.monitor choose` shows what the limit on the bias trades, on other years than those reported.
"""

import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from benchmarks.grids import grid
from benchmarks.harness import Finding, show
from benchmarks.public import COUNTRIES, table_of
from energynexus import read
from energynexus.evaluation.backtest.run import backtest
from energynexus.evaluation.scores.scorecard import Scorecard
from energynexus.workflows.monitor.alarms import WINDOW_DAYS, AlarmCheck, AlarmLimits
from energynexus.workflows.monitor.scores import scored
from energynexus.workflows.planning.keywords import read_keywords
from energynexus.workflows.planning.plan import Plan
from energynexus.workflows.run.training import backtest_figures

MODEL, DEMAND, SHIFT = "periodic_ridge", "demand_mw", 0.1
REPORTED = [("Germany", "2024-01-01"), ("Britain", "2024-01-01"), ("California", "2025-08-09")]
# The years from August follow seven months of training, as California's does.
FOR_CHOOSING = [("Germany", "2022-08-09"), ("Germany", "2023-01-01"), ("New England", "2013-08-09")]
FOR_CHOOSING += [("Britain", "2021-08-09"), ("Britain", "2022-01-01"), ("Britain", "2023-01-01")]
MOST_FALSE_ALARMS = 2


@dataclass
class Year:
    """A year of forecasts as the archive would hold them, and the `targets` of each series."""

    forecasts: pd.DataFrame
    backtests: pd.DataFrame
    targets: dict[str, pd.DataFrame]

    @classmethod
    def replay(cls, table: pd.DataFrame, options: dict, start: str) -> "Year":
        known = table[table.index.tz_localize(None) < pd.Timestamp(start) + pd.DateOffset(years=1)]
        options = options | {"models": MODEL, "horizon": "tomorrow", "origin_time": "10:00", "test_from": start}
        plan, forecasts, backtests = Plan(*read_keywords("compare", known, options)), [], []
        for name, setup in plan.setups.items():
            result = backtest(plan.suited[MODEL], setup)
            rows = Scorecard(setup, {MODEL: result}, plan.scoring).tables(MODEL)[2]
            forecasts.append(rows.assign(series=name, target=rows["target"].astype(str)))
            backtests.append(backtest_figures(result, setup))
        archive = (pd.concat(parts, ignore_index=True).assign(trained_version=1) for parts in (forecasts, backtests))
        return cls(*archive, {name: setup.table for name, setup in plan.setups.items()})

    @cached_property
    def rows(self) -> pd.DataFrame:
        return scored(self.forecasts, self.targets, self.backtests, 0)

    @cached_property
    def shifted(self) -> pd.DataFrame:
        """For a rise and a fall from every 11th day: the demand's rows of the week before and the week after."""
        usual, demand, cases = self.rows[self.rows["target"] == DEMAND], self.targets[""][[DEMAND]], []
        week = pd.Timedelta(days=WINDOW_DAYS)
        for start in usual["day"].unique()[WINDOW_DAYS:-WINDOW_DAYS:11]:
            forecasts = self.forecasts.loc[usual.index[usual["day"].between(start - week, start + week, "left")]]
            for factor in (1 + SHIFT, 1 - SHIFT):
                moved = demand.copy()
                moved.loc[moved.index.tz_localize(None) >= start] *= factor
                rows = scored(forecasts, {"": moved}, self.backtests, 0)
                cases.append(rows.assign(target=f"{factor} from {start}", start=start))
        return pd.concat(cases)

    def false_alarms(self, limits: AlarmLimits) -> tuple[int, str]:
        """Each series' and target's alarms count apart. The text adds the days on which `monitor` exits with 1."""
        windows = AlarmCheck(len(self.targets), limits).add(self.rows).windows()
        starts, days = windows[windows["begins"]], windows.loc[windows["alarm"], "day"].nunique()
        named = "".join(f"; {one.series or one.target} from {one.day:%Y-%m-%d}" for one in starts.itertuples())
        return len(starts), f"{len(starts)}, on {days} days{named}"

    def days_to_notice(self, limits: AlarmLimits) -> pd.Series:
        """For each shift. It is NaN unless the alarm stands on the seventh day, when a weekly call would see it."""
        windows = AlarmCheck(1, limits).add(self.shifted).windows()
        starts = self.shifted.groupby("target")["start"].first()
        days = (windows["day"] - windows["target"].map(starts)).dt.days + 1
        first = days[windows["alarm"] & (days > 0)].groupby(windows["target"]).min()
        return first.reindex(starts.index).where(windows.groupby("target")["alarm"].last())


def grid_year(name: str, start: str) -> Year:
    """The model is updated every 28 days."""
    if name == "New England":
        data = table_of("isone_system").rename(columns={"load": DEMAND})[["timestamp", DEMAND]]
        options = {"target": DEMAND, "timezone": "America/New_York", "holidays": "US"}
    else:
        data, options = grid(name)
    return Year.replay(read(data, timezone=options["timezone"]), options | {"refit_every": "28D"}, start)


def fleet_year(start: str) -> Year:
    """The countries that have all three years. To save time, their models are not updated."""
    table = table_of("entsoe_35_countries").dropna()
    whole = table.groupby("country")["load_mw"].transform("size") > 0.99 * 3 * 8760
    return Year.replay(table[whole].set_index("timestamp"), COUNTRIES, start)


def choose(years: list[Year]) -> Iterator[Finding]:
    """The default is the lowest limit with which no year has over two false alarms."""
    for evidence in (0.3, 0.4, 0.5, 0.6, 0.7):
        limits = AlarmLimits(evidence=evidence)
        counts = [year.false_alarms(limits)[0] for year in years]
        noticed = pd.concat(year.days_to_notice(limits) for year in years).notna().mean()
        yield Finding(f"Evidence of {evidence}", f"false alarms {counts}, shifts noticed {noticed:.0%}")


def findings(work: str, year: Year) -> Iterator[Finding]:
    count, told = year.false_alarms(AlarmLimits())
    yield Finding(f"{work}: false alarms", told, f"at most {MOST_FALSE_ALARMS}", count <= MOST_FALSE_ALARMS)
    days = year.days_to_notice(AlarmLimits())
    noticed = f"{days.count()} of {len(days)}, after a median of {days.median():g} days"
    yield Finding(f"{work}: 10% shifts in demand noticed in a week", noticed, "all", bool(days.notna().all()))


def measure() -> Iterator[Finding]:
    with warnings.catch_warnings(action="ignore"):
        for name, start in REPORTED:
            yield from findings(f"Monitor, {name}, the year from {start}", grid_year(name, start))
        fleet = fleet_year("2018-01-01")
    yield Finding(f"Monitor, {len(fleet.targets)} countries in 2018: alarms", fleet.false_alarms(AlarmLimits())[1])


if __name__ == "__main__":
    show(choose([grid_year(*each) for each in FOR_CHOOSING]) if sys.argv[1:] == ["choose"] else measure())
