"""The ridge lets the weather's effect differ on days off, where validation shows that it does."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from energynexus.baselines.periodic_ridge.forecaster import PeriodicRidge
from energynexus.data.issues import Issues
from energynexus.data.problem import Problem
from energynexus.data.series import SeriesData

INDEX = pd.date_range("2023-01-02", periods=24 * 140, freq="h")
PROBLEM, ORIGINS = Problem(("load",), 24, future=("heat",)), np.arange(2900, 3330, 7)


def office(weekend_share):
    """The noise has a mean absolute size of 0.8."""
    generator = np.random.default_rng(0)
    heat = lfilter([1], [1, -0.95], generator.normal(size=len(INDEX)))
    cooling = 3 * heat * np.where(INDEX.day_of_week < 5, 1, weekend_share)
    return pd.DataFrame({"load": 1000 + cooling + generator.normal(size=len(INDEX)), "heat": heat}, INDEX)


def fitted(table):
    return PeriodicRidge().fit(table[:2900], PROBLEM, 2400).refit(table[:2900])


def mae(model, table):
    truth = table["load"].to_numpy()[ORIGINS[:, None] + np.arange(1, 25)]
    return np.abs(model.predict(table, ORIGINS)[..., 0] - truth).mean()


def test_an_office_that_is_not_cooled_at_weekends(monkeypatch):
    table = office(weekend_share=0)
    error = mae(fitted(table), table)
    monkeypatch.setattr(PeriodicRidge, "interaction_steps", ())
    assert error < 1.2 and mae(fitted(table), table) > 2


def test_one_that_is_cooled_alike_gets_no_interactions():
    assert fitted(office(weekend_share=1)).features_.response.interactions == ()


def test_inputs_that_come_in_issues_meet_the_same_interactions():
    model = fitted(table := office(weekend_share=0))
    issued = SeriesData(table, issues=Issues(table[["heat"]], INDEX - pd.Timedelta("2D")))
    assert model.predict(issued, ORIGINS) == pytest.approx(model.predict(table, ORIGINS), abs=1e-6)
