"""Whether a week of forecasts has clearly left what the backtest promised."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from energynexus.evaluation.scores.verdict import number
from energynexus.workflows.monitor.scores import SERIES, added, totals

# A window is the last so many days with outcomes, and is judged once it has the fewest.
WINDOW_DAYS, FEWEST_DAYS = 7, 5
# An alarm lasts until its figure is back within this share of the limit, so that it does not come and go daily.
CLEARS_AT = 0.5
ALL_SERIES = "all series"


@dataclass(frozen=True)
class AlarmLimits:
    """Higher limits raise fewer false alarms and notice less. `benchmarks/monitor.py` chose these.

    `error` is the MAE over the expected one, and `outside` the percentage of outcomes outside the 95% interval. The
    test for a bias looks for a `shift` of that share of the target, and needs so much `evidence` for it.
    """

    error: float = 3.0
    outside: float = 40.0
    shift: float = 0.1
    evidence: float = 0.5


class AlarmCheck:
    """Judges the scored rows of so many series, a block of series at a time. A fleet is also judged as one."""

    def __init__(self, series_count: int, limits: AlarmLimits = AlarmLimits()) -> None:
        self._series_count, self._limits = series_count, limits
        self._windows, self._days_of_all = list[pd.DataFrame](), list[pd.DataFrame]()

    def add(self, rows: pd.DataFrame) -> Self:
        self._windows.append(_judged(_daily_totals(rows), self._limits, self._series_count))
        if self._series_count > 1:
            self._days_of_all.append(_daily_totals(rows.dropna(subset="backtest_mae").assign(series=ALL_SERIES)))
        return self

    def windows(self) -> pd.DataFrame:
        """A row a series, target and last `day` of a window, with its means, `alarm`, and whether that `begins`.

        Of those without an alarm, it has only the last week's. The fleet's come first.
        """
        fleet = [_judged(added(self._days_of_all), self._limits, 1)] if self._days_of_all else []
        return pd.concat(fleet + self._windows, ignore_index=True)


def _daily_totals(rows: pd.DataFrame) -> pd.DataFrame:
    columns = ["mae", "bias", "coverage_95", "naive_mae", "level", "backtest_mae", "backtest_naive_mae"]
    columns += ["backtest_level", "mse", "forecast_level"]
    return totals(rows.assign(mse=rows["bias"] ** 2, forecast_level=rows["forecast"].abs()), [*SERIES, "day"], columns)


def _judged(days: pd.DataFrame, limits: AlarmLimits, series_count: int) -> pd.DataFrame:
    """The windows of some among so many series.

    The `expected` MAE is the backtest's, raised in proportion where there was more to forecast, as in a solar summer.
    The limit on the MAE also rises where the naive forecast found the same days harder than the backtest's.
    """
    weeks = days.groupby(SERIES).rolling(WINDOW_DAYS, FEWEST_DAYS).sum().droplevel([0, 1])
    windows = (weeks["sum"] / weeks["count"]).dropna(subset="mae").reset_index()
    windows["expected"] = windows["backtest_mae"] * (windows["level"] / windows["backtest_level"]).clip(lower=1)
    harder = windows["naive_mae"] / windows["backtest_naive_mae"].where(windows["backtest_naive_mae"] > 0)
    shares = {
        "too_wrong": windows["mae"] / (limits.error * np.fmax(windows["expected"], harder * windows["backtest_mae"])),
        "biased": windows["bias"].abs() / _bias_limit(windows, limits),
        "uncovered": (100 - windows["coverage_95"]) / limits.outside,
    }
    # The largest of n chance deviations grows with the root of log n, and so do the limits for one series of many.
    slack = np.sqrt(1 + np.log(series_count) / 2)
    for fault, share in shares.items():
        switched = pd.Series(np.select([share > slack, share > CLEARS_AT * slack], [1, np.nan], 0))
        windows[fault] = switched.groupby([windows[key] for key in SERIES]).ffill() == 1
    windows["alarm"] = windows[list(shares)].any(axis=1)
    alarms = windows.groupby(SERIES)["alarm"]
    windows["begins"] = windows["alarm"] & ~alarms.shift(fill_value=False)
    return windows[windows["alarm"] | (alarms.cumcount(ascending=False) < WINDOW_DAYS)]


def _bias_limit(windows: pd.DataFrame, limits: AlarmLimits) -> pd.Series:
    """The mean error b at which a shift δ is clearly likelier than none: δ (|b| − δ/2) / σ² exceeds the `evidence`.

    That is the Gaussian log likelihood ratio of a CUSUM chart. Half of σ² is the window's own variance, so the limit
    rises when errors scatter, as on stormy days, and not when they all move one way.
    """
    shift = limits.shift * windows["forecast_level"]
    variance = (windows["expected"] ** 2 + windows["mse"] - windows["bias"] ** 2) / 2
    return shift / 2 + limits.evidence * variance / shift


def current(windows: pd.DataFrame) -> pd.DataFrame:
    """The last window of each series and target, unless it ended a whole window before those of the others."""
    recent = windows["day"].drop_duplicates().nlargest(WINDOW_DAYS)
    return windows[windows["day"].isin(recent)].groupby(SERIES).tail(1)


def describe(windows: pd.DataFrame) -> list[str]:
    """A sentence for each window with an alarm."""
    lines = []
    for one in windows[windows["alarm"]].itertuples():
        faults = {
            f"were {number(abs(one.bias))} too {'high' if one.bias > 0 else 'low'} on average": one.biased,
            f"had an MAE of {number(one.mae)}": one.too_wrong,
            f"had only {one.coverage_95:.0f}% of outcomes in their 95% interval": one.uncovered,
        }
        name = f"{one.target} of {one.series}" if one.series else one.target
        expected = f" The backtest led to expect an MAE of {number(one.expected)}." * bool(one.biased or one.too_wrong)
        said = " and ".join(words for words, found in faults.items() if found)
        lines.append(f"The forecasts of {name} for the {WINDOW_DAYS} days to {one.day:%Y-%m-%d} {said}.{expected}")
    return lines
