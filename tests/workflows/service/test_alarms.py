"""Alarms on made-up errors whose size is known, and missed runs."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from energynexus.workflows.monitor.alarms import AlarmCheck, current, describe
from energynexus.workflows.monitor.events import missed_runs

DAYS = pd.date_range("2024-01-01", periods=40)


def rows(series="", spread=1.0, shift=0.0, width=1.0, level=25.0, naive=2.0, days=slice(30, None)):
    """Hourly standard normal errors on a level of 25, as the backtest had them, but for a change on some days."""
    changed = np.isin(DAYS, DAYS[days]).repeat(24)
    errors = np.random.default_rng(len(series)).normal(changed * shift, np.where(changed, spread, 1))
    table = scores(errors, np.where(changed, level, 25), np.where(changed, naive, 2), np.where(changed, width, 1))
    return table.assign(series=series, day=DAYS.repeat(24))


def scores(errors, level, naive_mae, width):
    own = {"mae": np.abs(errors), "bias": errors, "coverage_95": 100.0 * (np.abs(errors) < 1.96 * width)}
    backtest = {"backtest_mae": np.sqrt(2 / np.pi), "backtest_level": 25.0, "backtest_naive_mae": 2.0}
    return pd.DataFrame(own | backtest).assign(target="load", forecast=level, level=level - errors, naive_mae=naive_mae)


def judged_windows(*blocks):
    check = AlarmCheck(sum(block["series"].nunique() for block in blocks))
    for block in blocks:
        check.add(block)
    return check.windows()


def alarms(*blocks):
    return describe(current(judged_windows(*blocks)))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"spread": 4, "width": 4}, "had an MAE of"),
        ({"shift": -1.7, "width": 3}, "too low"),
        ({"width": 0.25}, "of outcomes in their 95% interval"),
    ],
)
def test_each_fault_is_an_alarm_of_its_own(change, words):
    (alarm,) = alarms(rows(**change))
    assert words in alarm and " and " not in alarm


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"spread": 1.5},
        {"shift": 1.2, "width": 2},
        {"spread": 4, "width": 4, "level": 100},
        {"spread": 4, "width": 4, "naive": 6},
        {"spread": 4, "shift": 2.5, "width": 5, "naive": 8},
    ],
)
def test_a_small_change_a_higher_level_or_days_that_are_hard_for_the_naive_forecast_too_are_none(change):
    assert alarms(rows(**change)) == []


def test_a_shift_is_an_alarm_even_while_the_naive_forecast_misses_it_too():
    (alarm,) = alarms(rows(shift=2.5, width=3, naive=6))
    assert "too high" in alarm and "expect an MAE of 0.79" in alarm


def test_a_large_healthy_fleet_raises_no_alarm_though_some_of_its_series_would_alone():
    count, hours = 300, len(DAYS) * 24
    errors = lfilter([np.sqrt(1 - 0.97**2)], [1, -0.97], np.random.default_rng(0).normal(size=(count, hours)))
    names = np.arange(count).astype(str).repeat(hours)
    table = scores(errors.ravel(), 25, 2, 1).assign(day=np.tile(DAYS.repeat(24), count))
    assert judged_windows(table.assign(series="", target=names))["begins"].sum() > 3
    assert not judged_windows(table.assign(series=names))["alarm"].any()
    (alarm,) = alarms(table.assign(series=names), rows("broken", shift=5))
    assert "load of broken " in alarm


def test_an_alarm_that_is_over_stays_in_the_record():
    windows = judged_windows(rows(shift=4, days=slice(10, 20)))
    assert not current(windows)["alarm"].any() and windows.loc[windows["begins"], "day"].tolist() == [DAYS[12]]


def test_a_fleet_is_judged_by_series_and_as_one():
    (alone,) = alarms(rows("a", shift=3), *(rows("b" * size) for size in range(2, 20)))
    (together,) = alarms(*(rows("b" * size, shift=1.7, width=3) for size in range(2, 20)))
    assert "load of a " in alone and "load of all series" in together


@pytest.mark.parametrize(
    ("step", "origin_times", "lost", "missed"),
    [
        ("1D", 1, [1, 3, 5], {"01-02": 1, "01-04": 1, "01-06": 1}),
        ("6h", 0, [6, 7], {"01-02": 2}),
        ("7D", 0, [2], {"01-15": 1}),
        ("MS", 0, [], {}),
    ],
)
def test_missed_runs_follow_the_jobs_own_pace(step, origin_times, lost, missed):
    moments = pd.date_range("2024-01-01", periods=20, freq=step, tz="Europe/Berlin").to_series()
    found = missed_runs(moments.drop(moments.index[lost]), origin_times, moments.max())
    assert dict(zip(found.index.strftime("%m-%d"), found, strict=True)) == missed


def test_a_job_that_has_stopped_misses_every_day_since():
    assert missed_runs(DAYS[:10].to_series(), 1, DAYS[14]).index.tolist() == DAYS[10:14].tolist()
