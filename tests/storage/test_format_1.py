"""Models saved in format 1 must open and forecast the same for good. Never regenerate these files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import energynexus

FOLDER = Path(__file__).parent / "format_1"
EXPECTED = pd.read_csv(FOLDER / "forecasts.csv")


@pytest.mark.parametrize("name", EXPECTED["model"].unique())
def test_a_model_forecasts_as_it_did(name):
    forecast = energynexus.load(FOLDER / name).forecast(FOLDER / "simulated.csv")
    expected = EXPECTED[EXPECTED["model"] == name]
    np.testing.assert_allclose(forecast.loc[:, "forecast":], expected.loc[:, "forecast":], rtol=1e-4, atol=0.05)


def test_a_reduced_order_model_forecasts_as_it_did():
    arrays = np.load(FOLDER / "field.npz")
    np.testing.assert_allclose(
        energynexus.load(FOLDER / "field").forecast(arrays["history"], 5), arrays["forecast"], atol=1e-9
    )
