"""Models saved in format 1 must open and forecast the same for good. Never regenerate these files."""

import json
import shutil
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


@pytest.mark.parametrize("name", ["combination", "attention_lstm", "many_series"])
def test_saving_it_again_gives_todays_format_without_module_paths(name, tmp_path):
    energynexus.load(FOLDER / name).save(tmp_path / "again")
    manifests = [path.read_text() for path in (tmp_path / "again").rglob("model.json")]
    assert all(json.loads(text)["format_version"] == 3 and "energynexus." not in text for text in manifests)
    forecast = energynexus.load(tmp_path / "again").forecast(FOLDER / "simulated.csv")
    np.testing.assert_allclose(
        forecast.loc[:, "forecast":], EXPECTED[EXPECTED["model"] == name].loc[:, "forecast":], rtol=1e-4, atol=0.05
    )


@pytest.mark.parametrize("saved_again", [False, True])
def test_a_model_that_lacks_a_part_says_which(saved_again, tmp_path):
    shutil.copytree(FOLDER / "periodic_ridge", folder := tmp_path / "model")
    if saved_again:
        energynexus.load(folder).save(folder)
    manifest = json.loads((folder / "model.json").read_text())
    del manifest["content"]["parameters"]["only"]["parameters"]["forecaster"]["state"]["weights_"]
    (folder / "model.json").write_text(json.dumps(manifest))
    with pytest.raises(energynexus.InputError, match='PeriodicRidge lacks the part "weights_"'):
        energynexus.load(folder)
