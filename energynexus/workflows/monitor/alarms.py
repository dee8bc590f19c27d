"""Whether a week of forecasts has clearly left what the backtest promised."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from energynexus.evaluation.scores.verdict import number
from energynexus.workflows.monitor.scores import SERIES

# A window is the last so many days with outcomes, and is judged once it has the fewest.
WINDOW_DAYS, FEWEST_DAYS = 7, 5
# An alarm lasts until its figure is back within this share of the limit, so that it does not come and go daily.
CLEARS_AT = 0.5
ALL_SERIES = "all series"


@dataclass(frozen=True)
class AlarmLimits:
    """The MAE and the bias in units of the expected MAE, and the percentage of outcomes outside the 95% interval.

    Higher limits raise fewer false alarms and notice less. `benchmarks/monitor.py` chose these.
    """

    error: float = 3.0
    bias: float = 1.6
    outside: float = 40.0


def judged_windows(rows: pd.DataFrame, limits: AlarmLimits = AlarmLimits()) -> pd.DataFrame:
    """A row a series, target and last `day` of a window, with the means and `alarm`. A fleet is also judged as one.

    The `expected` MAE is the backtest's, raised in proportion where there was more to forecast, as in a solar summer.
    """
    columns = ["mae", "bias", "coverage_95", "level", "backtest_mae", "backtest_level"]
    rows, count = rows.assign(rows=1), rows["series"].nunique()
    daily = rows.groupby([*SERIES, "day"])[[*columns, "rows"]].sum(min_count=1)
    if count > 1:
        pooled = rows.dropna(subset="backtest_mae").assign(series=ALL_SERIES)
        daily = pd.concat([daily, pooled.groupby([*SERIES, "day"])[[*columns, "rows"]].sum()])
    sums = daily.groupby(SERIES, group_keys=False).transform(lambda one: one.rolling(WINDOW_DAYS, FEWEST_DAYS).sum())
    windows = sums[columns].div(sums["rows"], axis=0).dropna(subset="mae").reset_index()
    windows["expected"] = windows["backtest_mae"] * (windows["level"] / windows["backtest_level"]).clip(lower=1)
    # The largest of n chance deviations grows with the root of log n, and so do the limits for one series of many.
    slack = np.where(windows["series"] == ALL_SERIES, 1, np.sqrt(1 + np.log(max(count, 1)) / 2))
    shares = {
        "too_wrong": windows["mae"] / (limits.error * windows["expected"]),
        "biased": windows["bias"].abs() / (limits.bias * windows["expected"]),
        "uncovered": (100 - windows["coverage_95"]) / limits.outside,
    }
    for fault, share in shares.items():
        switched = pd.Series(np.select([share > slack, share > CLEARS_AT * slack], [1, np.nan], 0))
        windows[fault] = switched.groupby([windows[key] for key in SERIES]).ffill() == 1
    return windows.assign(alarm=windows[["too_wrong", "biased", "uncovered"]].any(axis=1))


def current(windows: pd.DataFrame) -> pd.DataFrame:
    """The last window of each series and target, unless it ended a whole window before those of the others."""
    recent = windows["day"].drop_duplicates().nlargest(WINDOW_DAYS)
    return windows[windows["day"].isin(recent)].groupby(SERIES).tail(1)


def alarm_starts(windows: pd.DataFrame) -> pd.DataFrame:
    """The first window of each run of windows with an alarm."""
    return windows[windows["alarm"] & ~windows.groupby(SERIES)["alarm"].shift(fill_value=False)]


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
