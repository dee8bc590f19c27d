"""The pyfunc model answers as the saved model does. `test_manual.py` asks it over HTTP."""

import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from uuid import uuid4
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest

import energynexus
from energynexus.datasets import simulate_grid
from energynexus.tracking.library import import_mlflow
from tests.conftest import ROOT
from tests.services import kill_tree

mlflow = import_mlflow()
GRID = simulate_grid(40)[["demand_mw", "temperature_c"]].round().astype(int).reset_index()
IN_UTC = GRID.assign(timestamp=GRID["timestamp"].dt.tz_convert("UTC").dt.tz_localize(None))


def trained_and_served(rows, **options):
    options = {"target": "demand_mw", "model": "ridge_mvar", "jobs": 1, "register": uuid4().hex} | options
    return energynexus.train(rows, **options), mlflow.pyfunc.load_model(f"models:/{options['register']}/1")


def assert_same(answer, forecast):
    stamps = [stamp.isoformat() for stamp in forecast["timestamp"]]
    pd.testing.assert_frame_equal(answer, forecast.assign(timestamp=stamps))


def test_integers_datetimes_and_stamps_in_the_files_zone(tmp_path):
    options = {"timezone": "Europe/Berlin", "file_timezone": "UTC", "missing": -999, "register": "zoned"}
    trained, served = trained_and_served(IN_UTC, future="temperature_c", **options)
    unknown = GRID.index >= len(GRID) - 24
    expected = trained.forecast(IN_UTC.assign(demand_mw=GRID["demand_mw"].mask(unknown)))
    for stamps in (IN_UTC["timestamp"], GRID["timestamp"], IN_UTC["timestamp"].astype(str)):
        for demand in (GRID["demand_mw"].astype("Int64").mask(unknown), GRID["demand_mw"].mask(unknown, -999)):
            assert_same(served.predict(GRID.assign(timestamp=stamps, demand_mw=demand)), expected)

    rows = GRID.assign(demand_mw=GRID["demand_mw"].mask(unknown))
    assert_same(served.predict(rows, {"quantiles": "99"}), trained.forecast(rows, quantiles=99))
    asked = {"per": "6h", "of": "max", "above": "0"}
    assert_same(served.predict(rows, asked), trained.forecast(rows, per="6h", of="max", above=0))
    with pytest.raises(mlflow.MlflowException, match="quantiles takes probabilities"):
        served.predict(rows, {"quantiles": "most"})
    with pytest.raises(mlflow.MlflowException, match=r"missing inputs.*temperature_c"):
        served.predict(rows.drop(columns="temperature_c"))
    logged = Path(mlflow.artifacts.download_artifacts("models:/zoned/1", dst_path=tmp_path))
    files = [*logged.rglob("*"), *map(Path, ZipFile(logged / "code" / "energynexus.zip").namelist())]
    assert not {path.suffix for path in files} & {".pkl", ".pickle", ".pyc"}
    assert f"tzdata=={version('tzdata')}" in (logged / "requirements.txt").read_text().split()


def test_stamps_at_the_end_are_never_shifted_in_silence():
    rows = IN_UTC[["timestamp", "demand_mw"]]
    as_filed = rows.assign(timestamp=rows["timestamp"].dt.strftime("%d.%m.%Y %H:%M")).rename(
        columns={"timestamp": "Zeit"}
    )
    options = {"target": "demand_mw", "time": "Zeit", "timezone": "UTC", "stamps": "end", "date_order": "dmy"}
    trained, served = trained_and_served(as_filed, **options)
    expected, tidy = trained.forecast(as_filed), energynexus.read(as_filed, **options).reset_index()
    assert_same(served.predict(rows), expected)
    assert_same(served.predict(tidy, {"stamps": "start", "strict": True}), expected)
    answer = served.predict(tidy)
    assert "taken as the starts" in answer.pop("findings")[0]
    assert_same(answer, expected)
    with pytest.raises(mlflow.MlflowException, match="taken as the starts"):
        served.predict(tidy, {"strict": True})


def test_every_column_that_an_option_names_is_carried():
    def meter(site, number, size):
        register = (size * GRID["demand_mw"]).cumsum().mask(GRID.index >= len(GRID) - 24)
        issued = GRID["timestamp"] - pd.Timedelta("48h")
        return GRID.assign(site=site, number=number, size=size, country="DE", demand_mw=register, issued=issued)

    rows = pd.concat([meter("north", 1, 1), meter("north", 2, 3)], ignore_index=True)
    options = {"id_column": ["site", "number"], "static": "size", "holidays_column": "country", "issued": "issued"}
    trained, served = trained_and_served(rows, future="temperature_c", cumulative="demand_mw", **options)
    assert set(served.metadata.get_input_schema().input_names()) == set(rows)
    assert_same(served.predict(rows), trained.forecast(rows))

    rows.loc[rows["number"] == 2, "temperature_c"] = np.nan
    with pytest.warns(UserWarning, match="was not forecast"):
        answer = served.predict(rows)
    assert answer["series"].nunique() == 1 and "was not forecast" in answer["findings"][0]


SERVE_ALONE = """
import sys, mlflow.pyfunc, pandas
served = mlflow.pyfunc.load_model(sys.argv[1])
served.predict(pandas.read_csv("rows.csv")).to_csv("answer.csv", index=False)
print(sys.modules["energynexus"].__file__)
"""


def test_a_server_runs_the_models_own_copy_of_the_package_also_for_a_new_series(tmp_path):
    rows = pd.concat({site: GRID.assign(demand_mw=n * GRID["demand_mw"]) for n, site in enumerate("abc", 1)})
    rows, name = rows.reset_index(0, names="site")[["site", "timestamp", "demand_mw"]], uuid4().hex
    options = {"id_column": "site", "model": "boosted_trees", "config": ROOT / "models/quick.yaml", "register": name}
    trained, _ = trained_and_served(rows[rows["site"] != "c"], timezone="Europe/Berlin", **options)
    rows.to_csv(tmp_path / "rows.csv", index=False)
    script = [sys.executable, "-c", SERVE_ALONE, f"models:/{name}/1"]
    used = subprocess.run(script, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert "energynexus.zip" in used and not any("energynexus.zip" in entry for entry in sys.path)
    with pytest.warns(UserWarning, match="has not seen this series"):
        np.testing.assert_allclose(pd.read_csv(tmp_path / "answer.csv")["forecast"], trained.forecast(rows)["forecast"])


def test_a_comparison_logs_to_a_server_and_outlives_it(grid_file, mlflow_service, monkeypatch):
    options = {"target": "demand_mw", "models": "seasonal_naive,ssa", "jobs": 1}
    with mlflow_service("server", "--backend-store-uri", "sqlite:///server.db") as (address, server):
        monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
        logged = energynexus.compare(grid_file, register="winner", **options)
        run = mlflow.MlflowClient(address).get_run(logged.summary["mlflow"]["run_id"])
        assert (run.info.status, run.data.tags["best"]) == ("FINISHED", logged.best)
        fetched = energynexus.load(logged.summary["mlflow"]["registered"])
        pd.testing.assert_frame_equal(fetched.forecast(grid_file), logged.model().forecast(grid_file))

        with pytest.warns(UserWarning, match="Tracking to .* stopped"):
            lost = energynexus.compare(grid_file, progress=lambda _: kill_tree(server.pid), **options)
    pd.testing.assert_frame_equal(lost.predictions, logged.predictions)
    assert "stopped" in lost.summary["notes"][-1]
