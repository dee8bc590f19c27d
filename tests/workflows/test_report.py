"""The report in a real browser."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

import energynexus
from energynexus.data.writing import write_csv
from energynexus.datasets import simulate_grid
from tests.conftest import ROOT

TARGET = '</script><img src=x onerror="hit=1">'
INPUT = "<b>x</b> <a href='/y'>{{7*7}}</a> %{y}"
FILE = "<i onclick=hit=1>&amp;.csv"


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    if not shutil.which("chromium"):
        pytest.skip("the report is tested in Chromium, which is not on PATH")
    table = simulate_grid(60).rename(columns={"demand_mw": TARGET, "temperature_c": INPUT}).reset_index()
    write_csv(table.drop(100), data := tmp_path_factory.mktemp("report") / FILE)
    return energynexus.compare(
        data, target=[TARGET, "solar_mw"], past=INPUT, models="seasonal_naive,periodic_ridge,attention_lstm",
        config=ROOT / "models" / "quick.yaml", robustness=True, jobs=1,
    )  # fmt: skip


@pytest.fixture(scope="module")
def opened(result):
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        page, troubles = browser.new_context(offline=True, viewport={"width": 1280, "height": 800}).new_page(), []
        page.on("pageerror", troubles.append)
        page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
        page.on("request", lambda request: request.url.endswith("report.html") or troubles.append(request.url))
        page.goto((result.folder / "report.html").as_uri())
        yield page, troubles
        browser.close()


def test_it_opens_offline_with_the_verdict_first_and_every_chart_drawn(result, opened):
    page, troubles = opened
    assert not troubles and (result.folder / "report.html").stat().st_size < 10e6
    assert page.inner_text("body").startswith(result.verdict)
    assert page.locator("h2").all_inner_texts() == [
        "Leaderboard", "Accuracy against training time", "Robustness", "Forecasts", "Error by step",
        "Error by time of day", "Error by day type", "The worst days", "Interval coverage over time",
        "Which inputs matter", "Learning curves", "Attention weights", "The data and its repairs", "Repeat this run",
    ]  # fmt: skip
    assert page.locator(".chart").count() == page.locator(".chart:has(.trace path)").count() == 15
    assert result.summary["repairs"][0] in page.inner_text("body")
    assert page.inner_text("pre") == result.summary["command"]


def test_names_stay_text_in_the_page_and_the_plots(opened):
    page, _ = opened
    assert page.evaluate("window.hit") is None and page.locator("img, i, a").count() == 0
    assert TARGET in page.locator("figcaption").all_inner_texts() and FILE in page.title()
    assert {TARGET, INPUT} <= set(page.locator(".ytick text").all_text_contents())


def test_dragging_zooms_a_forecast(opened):
    page, _ = opened
    chart = page.locator("section:has(h2:text-is('Forecasts')) .chart").first
    chart.scroll_into_view_if_needed()
    before, box = chart.evaluate("chart => [...chart.layout.xaxis.range]"), chart.locator(".nsewdrag").bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 400, box["y"] + 50, steps=4)
    page.mouse.up()
    assert chart.evaluate("chart => chart.layout.xaxis.range") != before


def test_it_fits_a_phone(opened):
    page, _ = opened
    page.set_viewport_size({"width": 375, "height": 700})
    page.reload()
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
