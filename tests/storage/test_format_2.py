"""Models saved in format 2 must open and forecast the same for good. Never regenerate these files.

`make_samples.py` wrote them on commit 662cf1e.
"""

import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import energynexus
from tests.storage.make_samples import FORECAST

CASES = sorted(path.name.removesuffix(".tar.xz") for path in (Path(__file__).parent / "format_2").iterdir())

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(params=CASES)
def case(request, tmp_path):
    with tarfile.open(Path(__file__).parent / "format_2" / f"{request.param}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def assert_forecasts_as_it_did(model, case):
    expected = pd.read_parquet(case / "forecasts.parquet").query("model == @model.name").drop(columns="model")
    forecast = model.forecast(case / "data.parquet", **FORECAST)
    keys = list(expected.loc[:, :"step"])
    assert list(forecast) == list(expected) and forecast[keys].values.tolist() == expected[keys].values.tolist()
    np.testing.assert_allclose(
        forecast.loc[:, "forecast":], expected.loc[:, "forecast":], rtol=1e-4, atol=0.05, err_msg=model.name
    )


def test_every_model_forecasts_as_it_did(case):
    folders = sorted((case / "models").iterdir())
    assert len(folders) >= 2
    for folder in folders:
        assert_forecasts_as_it_did(energynexus.load(folder), case)


def test_a_model_can_be_saved_again_and_updated(case):
    folders = (case / "models" / name for name in ("combination", "periodic_ridge", "boosted_trees"))
    energynexus.load(next(folder for folder in folders if folder.exists())).save(case / "again")
    assert_forecasts_as_it_did(model := energynexus.load(case / "again"), case)
    stale, fresh = (one.forecast(case / "data.parquet") for one in (model, model.update(case / "data.parquet")))
    assert 0 < (fresh["forecast"] - stale["forecast"]).abs().mean() < 0.25 * stale["forecast"].mean()
