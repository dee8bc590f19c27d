"""Alarms on made-up errors whose size is known, and missed runs."""

import numpy as np
import pandas as pd
import pytest

from energynexus.workflows.monitor.alarms import AlarmLimits, alarm_starts, current, describe, judged_windows
from energynexus.workflows.monitor.events import missed_runs

DAYS = pd.date_range("2024-01-01", periods=40)


def rows(series="", spread=1.0, shift=0.0, width=1.0, level=100.0, days=slice(30, None)):
    """Hourly standard normal errors as the backtest had them, but for a change on some days."""
    changed = np.isin(DAYS, DAYS[days]).repeat(24)
    errors = np.random.default_rng(len(series)).normal(changed * shift, np.where(changed, spread, 1))
    scores = {"mae": np.abs(errors), "bias": errors, "level": np.where(changed, level, 100)}
    scores["coverage_95"] = 100.0 * (np.abs(errors) < 1.96 * np.where(changed, width, 1))
    keys = {"series": series, "target": "load", "day": DAYS.repeat(24)}
    return pd.DataFrame(keys | scores | {"backtest_mae": np.sqrt(2 / np.pi), "backtest_level": 100.0})


def alarms(*tables):
    return describe(current(judged_windows(pd.concat(tables, ignore_index=True), AlarmLimits())))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"spread": 4, "width": 4}, "had an MAE of"),
        ({"shift": -1.6, "width": 3}, "too low"),
        ({"width": 0.25}, "of outcomes in their 95% interval"),
    ],
)
def test_each_fault_is_an_alarm_of_its_own(change, words):
    (alarm,) = alarms(rows(**change))
    assert words in alarm and " and " not in alarm


@pytest.mark.parametrize("change", [{}, {"spread": 1.5}, {"shift": 0.5}, {"spread": 4, "width": 4, "level": 400}])
def test_a_small_change_or_one_in_step_with_the_level_is_none(change):
    assert alarms(rows(**change)) == []


def test_an_alarm_that_is_over_stays_in_the_record():
    windows = judged_windows(rows(shift=4, days=slice(10, 20)), AlarmLimits())
    assert not current(windows)["alarm"].any() and alarm_starts(windows)["day"].tolist() == [DAYS[12]]


def test_a_fleet_is_judged_by_series_and_as_one():
    (alone,) = alarms(rows("a", shift=3), *(rows("b" * size) for size in range(2, 20)))
    (together,) = alarms(*(rows("b" * size, shift=1.5, width=3) for size in range(2, 20)))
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
