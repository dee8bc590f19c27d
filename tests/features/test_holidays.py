"""Named holidays, on a daily load that sinks for weeks around the Chinese New Year."""

from dataclasses import replace

import holidays
import numpy as np
import pandas as pd
import pytest

import energynexus
from energynexus.baselines.boosted_trees.forecaster import BoostedTrees
from energynexus.baselines.mvar.forecaster import MVARForecaster
from energynexus.baselines.periodic_ridge.forecaster import PeriodicRidge
from energynexus.data.calendar import Calendar
from energynexus.data.holidays import WORKING_WEEKEND, Holidays
from energynexus.data.problem import Problem
from energynexus.features.holidays import HolidayEffects

DAYS = pd.date_range("2019-01-01", "2025-02-14", name="date")
NEW_YEARS = pd.to_datetime(
    ["2019-02-05", "2020-01-25", "2021-02-12", "2022-02-01", "2023-01-22", "2024-02-10", "2025-01-29"]
)
CHINA = holidays.country_holidays("CN", years=range(2019, 2026))
ORDINARY = np.array([1000 if CHINA.is_working_day(day) else 850 for day in DAYS])
FESTIVAL = 1 - 0.3 * sum(np.exp(-0.5 * (((DAYS - first).days.to_numpy() - 2) / 5) ** 2) for first in NEW_YEARS)
NOISE = np.random.default_rng(0).normal(0, 5, len(DAYS))
TABLE = pd.DataFrame({"load": ORDINARY * FESTIVAL + NOISE}, DAYS)
HORIZON = 21
TRUTH = TABLE["load"].to_numpy()[-HORIZON:]


def learned(load, calendar=None):
    return HolidayEffects.learn(load[:, None], np.empty((len(load), 0)), calendar or Calendar(DAYS, "CN"))


def test_a_saved_model_forecasts_the_trough_within_its_band(shared_data, tmp_path):
    case = shared_data / "faults" / "forecasting" / "chinese-new-year"
    options = {"target": "y", "holidays": "CN", "horizon": HORIZON, "model": "periodic_ridge", "jobs": 1}
    energynexus.train(case / "in.csv", out=tmp_path / "model", **options)
    forecast, truth = (
        energynexus.load(tmp_path / "model").forecast(case / "in.csv"),
        pd.read_csv(case / "truth.csv")["y"],
    )
    assert forecast["forecast"].min() == pytest.approx(truth.min(), abs=12)
    assert truth.between(forecast["lower_95"], forecast["upper_95"]).sum() >= 19


@pytest.mark.parametrize(
    ("make", "inputs_only"),
    [(PeriodicRidge, False), (BoostedTrees, False), (MVARForecaster, False), (PeriodicRidge, True)],
)
def test_models_follow_the_festival(make, inputs_only):
    history, problem = TABLE[:-HORIZON], Problem(("load",), HORIZON, holidays="CN", inputs_only=inputs_only)
    forecast = make().fit(history, problem, 1900).refit(history).predict(history, [len(history) - 1])
    assert np.abs(forecast.ravel() - TRUTH).mean() < 25  # Of a dip of 250.


def test_spells_of_weather_are_not_taken_for_holidays():
    spells = pd.DataFrame(np.random.default_rng(1).normal(size=(len(DAYS), 10))).ewm(halflife=4).mean()
    assert all(learned(100 * spells[column].to_numpy()) is None for column in spells)


def test_a_training_year_has_effects_learned_without_it():
    load, once = TABLE["load"].to_numpy(), (DAYS >= "2022-01-10") & (DAYS <= "2022-02-25")
    cancelled = np.where(once, ORDINARY + NOISE, load)
    usual, odd = (learned(values)(Calendar(DAYS, "CN"))[:, 0] * values.std() for values in (load, cancelled))
    troughs = [abs((DAYS - first).days) <= 7 for first in NEW_YEARS]
    shares = np.array([odd[days].mean() / usual[days].mean() for days in troughs])
    assert shares[3] == pytest.approx(1, abs=0.05)
    np.testing.assert_allclose(np.delete(shares, 3), 5 / 6, atol=0.1)


@pytest.mark.parametrize("load", [np.full(len(DAYS), np.nan), np.ones(len(DAYS)), TABLE["load"].to_numpy()[:200]])
def test_no_effects_come_from_a_dead_meter_or_a_single_year(load):
    assert learned(load) is None


def test_a_list_saved_without_names_keeps_its_dates():
    named = Holidays.of("CN", 2019, 2025)
    calendar = Calendar(DAYS, replace(named, names=(), working_weekends=()))
    assert list(DAYS[calendar.holiday()].date) == sorted(day for day in CHINA if day <= DAYS[-1].date())
    assert learned(TABLE["load"].to_numpy(), calendar) is None
    assert np.datetime64("2025-02-08") in named.by_name(2019, 2025)[WORKING_WEEKEND]


def test_holidays_that_share_a_date_keep_their_own_names():
    by_name = Holidays.of("DE", 2008, 2008).by_name(2008, 2008)
    assert all(np.datetime64("2008-05-01") in by_name[name] for name in ("Ascension Day", "Labor Day"))
