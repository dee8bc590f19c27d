import numpy as np
import pandas as pd
import pytest

from energynexus.catalogue.recipes import Recipe
from energynexus.data.problem import Problem

FAST = {"attention_lstm": {"linear_path": False, "training": {"epochs": 3, "samples_per_epoch": 2048}}}


def peaks(index, shift):
    """People peak at 08:00 by the clock, and the sun at 11:00 UTC."""
    sun = np.maximum(60 - 15 * np.abs(index.tz_convert("UTC").hour - 11), 0)
    noise = np.random.default_rng(0).normal(1, 0.01, (len(index), 2))
    return shift * noise * pd.DataFrame({"load": 100 + 50 * (index.hour == 8), "solar": sun}, index)


@pytest.mark.parametrize("name", ["boosted_trees", "attention_lstm"])
def test_shared_models_keep_people_on_the_clock_and_solar_on_the_sun(name):
    model = Recipe.read({"models": FAST}).build([name])[name]
    model = model if model.shared else model.as_shared()
    index = pd.date_range("2023-01-20", "2023-04-02", freq="h", tz="Europe/Berlin")
    model.fit({"a": peaks(index[:1400], 1), "b": peaks(index[:1400], 2)}, Problem(("load", "solar"), 24), 1200)
    for change in ("2023-03-25", "2023-03-26", "2023-10-28", "2023-10-29"):
        index = pd.date_range(end=f"{change} 23:00", periods=600, freq="h", tz="Europe/Berlin")
        forecast = model.predict(peaks(index, 1), [599])[0]
        load, solar = (index[-1] + pd.Timedelta(hours=int(step) + 1) for step in forecast.argmax(axis=0))
        assert (load.hour, solar.tz_convert("UTC").hour) == (8, 11), change
