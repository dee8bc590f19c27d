"""A site that changes for good while its model is being updated."""

import numpy as np
import pandas as pd
import pytest

import energynexus
from energynexus.datasets import simulate_grid

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DAY, CHANGE = 24, 121
LOAD = simulate_grid(140, start="2023-05-01")[["demand_mw"]]
MEAN = LOAD["demand_mw"].mean()
SUN = np.sin(np.pi * (LOAD.index.hour.to_numpy()[:, None] - 6) / 12).clip(min=0)
CHANGES = {
    "panels": LOAD - 1.6 * MEAN * SUN,
    "charger": LOAD + 0.8 * MEAN * (LOAD.index.hour.to_numpy()[:, None] < 5),
    "growth": 1.8 * LOAD,
    "customer": LOAD + 2 * MEAN,
}


@pytest.fixture(scope="module")
def trained():
    return energynexus.train(LOAD[: (CHANGE - 1) * DAY], target="demand_mw", model="periodic_ridge", jobs=1)


def changed(change):
    return pd.concat([LOAD[: CHANGE * DAY], CHANGES[change][CHANGE * DAY :]])


def daily_error(model, table, day):
    """The MAE as a share of the mean load."""
    forecast = model.forecast(table[: day * DAY])
    return (forecast["forecast"].to_numpy() - table["demand_mw"][day * DAY :][:DAY]).abs().mean() / MEAN


def in_service(model, change, every, days):
    table = changed(change)
    for day in range(CHANGE + 1, CHANGE + 1 + days):
        model = model if (day - CHANGE) % every else model.update(table[: day * DAY])
        yield daily_error(model, table, day)


@pytest.mark.parametrize(
    ("change", "every", "most"), [("panels", 1, 0.052), ("panels", 5, 0.06), ("charger", 5, 0.035)]
)
def test_updates_do_not_lead_back_to_the_old_level(trained, change, every, most):
    errors = list(in_service(trained, change, every, 14))
    assert np.mean(errors[4:]) < most


def test_nor_does_training_anew_a_week_after_the_change():
    known = changed("panels")[: (CHANGE + 7) * DAY]
    model = energynexus.train(known, target="demand_mw", model="periodic_ridge", jobs=1)
    assert np.mean([daily_error(model, changed("panels"), CHANGE + day) for day in range(7, 14)]) < 0.05


@pytest.mark.parametrize(
    ("change", "words"), [("growth", "times what it was"), ("customer", "averages"), ("panels", "is negative")]
)
def test_daily_updates_do_not_hide_a_change(trained, change, words):
    with pytest.warns(UserWarning, match=words):
        list(in_service(trained, change, 1, 3))
