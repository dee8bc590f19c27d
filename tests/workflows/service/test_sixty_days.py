"""Sixty days of one job, with a late meter, a missing weather file, retrainings and a rollback, and their story."""

import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from typer.testing import CliRunner

import energynexus
from energynexus.cli.app import app
from energynexus.tracking.runs import Tracker
from tests.workflows.service.jobs import ZONE, champion, grid, move_champion, stored, write_job

DAYS = [f"{day:%Y-%m-%d}" for day in pd.date_range("2023-03-01", periods=60)]
LATE_METER, NO_WEATHER, RETRAINING, ROLLBACK, MISSED = (
    "2023-03-09",
    "2023-03-15",
    "2023-04-10",
    "2023-04-13",
    "2023-04-20",
)
TARGET = '</script><img src=x onerror="hit=1">'


def invoke(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def steady_demand():
    """It follows the clock, the weekend and the temperature in the same way all along."""
    table, stamps = grid()[["temperature_c"]], grid().index
    usual = 4000 - 500 * np.cos(2 * np.pi * stamps.hour / 24) - 600 * (stamps.day_of_week > 4)
    noise = np.random.default_rng(0).normal(0, 40, len(table))
    return table.assign(**{TARGET: usual - 10 * table["temperature_c"] + noise})


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder, table = tmp_path_factory.mktemp("service"), steady_demand()
    keys = {"data": ["load.csv", "weather.csv"], "target": TARGET, "future": "temperature_c"}
    job = write_job(folder, model="periodic_ridge", update_every="25D", retrain_every="40D", **keys)
    runs = {}
    for day in DAYS:
        late = pd.Timestamp(f"{day} 11:00", tz=ZONE) - pd.Timedelta(hours=30)
        load = table.loc[: late if day == LATE_METER else None, [TARGET]]
        if day == DAYS[0]:  # The first model learns from a noisy export, so a retrained one is clearly better.
            load.iloc[:1000, 0] += np.random.default_rng(1).normal(0, 200, 1000)
        load.to_csv(folder / "load.csv")
        table[["temperature_c"]].to_csv(folder / "weather.csv")
        if day == NO_WEATHER:
            (folder / "weather.csv").unlink()
        if day == ROLLBACK:
            move_champion(job, 2)
        if day != MISSED:
            runs[day] = invoke("run", job, "--at", f"{day} 11:00")
    return SimpleNamespace(job=job, runs=runs, table=table, told=invoke("monitor", job))


def test_every_run_stores_its_day_and_only_the_fallback_exits_with_1(service):
    assert {day: done.exit_code for day, done in service.runs.items() if done.exit_code} == {NO_WEATHER: 1}
    assert "weather.csv" in service.runs[NO_WEATHER].stderr and "ends early" in service.runs[LATE_METER].stderr
    rows = stored(service.job).assign(day=lambda rows: rows["origin"].str[:10])
    assert rows.groupby("day").size().to_dict() == {day: 24 - (day == "2023-03-25") for day in service.runs}
    assert set(rows.loc[rows["fallback"] == 1, "day"]) == {NO_WEATHER}
    assert (np.diff(rows[["lower_95", "lower_80", "forecast", "upper_80", "upper_95"]]) >= 0).all()
    first_days = rows.groupby("model_version")["day"].min().to_dict()
    assert first_days == {1: DAYS[0], 2: "2023-03-26", 3: RETRAINING}
    assert set(rows.loc[rows["day"] >= ROLLBACK, "model_version"]) == {2}


def test_each_change_is_an_mlflow_run_and_the_alias_names_the_model_in_service(service):
    tracker, name = Tracker(), service.job.stem
    runs = tracker.client.search_runs([tracker.experiment_id], f"tags.job = '{name}'", order_by=["start_time"])
    kinds = [run.info.run_name.split()[0] for run in runs]
    assert kinds[:4] == ["trained", "updated", "retrained", "monitor"]
    assert runs[2].data.metrics["holdout_mae_ratio"] < 1 and runs[3].data.metrics["missed_runs"] == 1
    assert champion(service.job) == 2
    again = energynexus.load(f"models:/{name}@champion").forecast(service.table, at=f"{DAYS[-1]} 11:00")
    np.testing.assert_allclose(stored(service.job)["forecast"].tail(24), again["forecast"])


def test_the_monitor_tells_the_story(service):
    assert service.told.exit_code == 0 and service.told.stdout.startswith("No alarm")
    for words in (
        f"59 runs from {DAYS[0]} to {DAYS[-1]}.",
        f"Missed runs on {MISSED}.",
        f"Fallbacks on {NO_WEATHER}.",
        f"Findings on {LATE_METER}, {NO_WEATHER}",
        f"Retrained on {RETRAINING}.",
        f"Rolled back on {ROLLBACK}.",
    ):
        assert words in service.told.stdout


def test_the_monitors_figures_are_those_of_the_stored_rows(service):
    scores, rows = energynexus.monitor(service.job).scores, stored(service.job)
    stamps = pd.DatetimeIndex(pd.to_datetime(rows["timestamp"])).tz_convert(ZONE)
    actual = service.table[TARGET][stamps].to_numpy()
    error, overall = rows["forecast"] - actual, scores["overall"].iloc[0]
    assert (overall["mae"], overall["bias"]) == pytest.approx((error.abs().mean(), error.mean()))
    assert overall["coverage_80"] == pytest.approx(100 * ((rows.lower_80 <= actual) & (actual <= rows.upper_80)).mean())
    np.testing.assert_allclose(scores["step"]["bias"], error.groupby(rows["step"]).mean())
    np.testing.assert_allclose(scores["week"]["mae"], error.abs().groupby(stamps.isocalendar().week.to_numpy()).mean())
    by_the_clock = service.table[TARGET].tz_localize(None)
    week_before = by_the_clock.reindex(stamps.tz_localize(None) - pd.Timedelta(days=7), method="ffill")
    assert overall["naive_mae"] == pytest.approx(np.abs(week_before.to_numpy() - actual).mean())


def test_a_shift_that_the_forecasts_missed_is_an_alarm(service):
    load, shifted = service.job.with_name("load.csv"), service.table[[TARGET]].copy()
    shifted.loc["2023-04-24":] *= 1.1
    shifted.to_csv(load)
    try:
        told = invoke("monitor", service.job, "--out", load.with_name("shifted.html"))
        before = energynexus.monitor(service.job, at="2023-04-23 12:00", out=load.with_name("before.html"))
    finally:
        service.table[[TARGET]].to_csv(load)
    assert told.exit_code == 1 and told.stdout.startswith("Alarm") and "too low" in told.stdout
    assert not before.alarms


@pytest.mark.skipif(not shutil.which("chromium"), reason="the page is tested in Chromium, not on PATH")
def test_the_page_opens_offline_and_keeps_text_as_text(service):
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        browser, troubles = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet), []
        page = browser.new_context(offline=True).new_page()
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("request", lambda request: request.url.endswith("monitor.html") or troubles.append(request.url))
        page.goto(service.job.with_name("monitor.html").as_uri())
        assert page.locator(".chart.js-plotly-plot").count() == 6 and page.evaluate("window.hit") is None
        assert page.locator("figcaption").first.inner_text() == f"MAE of {TARGET}"
        events = page.locator("#events td:nth-child(2)").all_inner_texts()
        assert [event for event in events if event != "finding"] == [
            "missed run",
            "rollback",
            "retrained",
            "fallback",
            "trained",
        ]
        assert not troubles
