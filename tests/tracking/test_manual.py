"""The manual's page on MLflow, typed as it stands by someone who has set nothing up."""

import json
import os
import re
import subprocess
import sys
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import pandas as pd
import psutil
import pytest
from typer.testing import CliRunner

from energynexus.cli.app import app
from energynexus.data.writing import write_csv
from energynexus.datasets import simulate_grid
from tests.conftest import ROOT
from tests.services import web_service

PAGE = (ROOT / "docs" / "how-to" / "mlflow.md").read_text()


def indented_block(words):
    (block,) = [block for block in re.findall(r"(?:^    .*\n)+", PAGE, re.MULTILINE) if words in block]
    return block


def post(address, body, kind="application/json"):
    with urlopen(Request(f"{address}/invocations", body.encode(), {"Content-Type": kind}), timeout=120) as answer:
        return pd.DataFrame(json.load(answer)["predictions"])


def as_json(rows, **params):
    return json.dumps({"dataframe_records": json.loads(rows.to_json(orient="records")), "params": params})


def assert_without_telemetry(server):
    processes = [process for process in psutil.Process(server.pid).children(recursive=True) if process.environ()]
    assert {process.environ().get("MLFLOW_DISABLE_TELEMETRY") for process in processes} == {"true"}


def test_a_new_user_registers_forecasts_browses_and_serves(new_user):
    write_csv(simulate_grid(40)[["demand_mw"]].round().astype(int).reset_index(), new_user / "load.csv")
    (lines,) = re.findall(r"^```sh\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)
    script = f'energynexus() {{ "$PYTHON" -m energynexus "$@"; }}\n{lines.splitlines()[0]}'
    environment = os.environ | {"PYTHON": sys.executable}
    done = subprocess.run(script, shell=True, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0 and "models:/demand/1" in done.stderr, done.stderr
    assert CliRunner().invoke(app, ["forecast", "registered", "load.csv", "--out", "tomorrow.csv"]).exit_code == 0
    rows, expected = pd.read_csv("load.csv"), pd.read_csv("tomorrow.csv")

    # The page's line differs from the printed one only in its relative URI, which serving uses below.
    printed, (*shown, uri) = re.search(r"Runs: (.*)", done.stderr)[1], indented_block("mlflow ui").split()
    assert printed.startswith(f"env {' '.join(shown)} ") and f"={uri}\n" in indented_block("models serve")
    with web_service(printed, new_user) as (address, server):
        with urlopen(f"{address}/api/2.0/mlflow/registered-models/search") as answer:
            assert [model["name"] for model in json.load(answer)["registered_models"]] == ["demand"]
        assert_without_telemetry(server)

    with web_service(indented_block("models serve"), new_user) as (address, server):
        assert_without_telemetry(server)
        pd.testing.assert_frame_equal(post(address, as_json(rows)), expected)
        pd.testing.assert_frame_equal(post(address, rows.to_csv(index=False), "text/csv"), expected)
        for form in ({"dataframe_split": rows.to_dict("split", index=False)}, {"inputs": rows.to_dict("list")}):
            pd.testing.assert_frame_equal(post(address, json.dumps(form)), expected)
        fan = post(address, as_json(rows, quantiles="0.1,0.9"))
        assert fan["q0.9"].tolist() == pytest.approx(expected["upper_80"].tolist())

        rows.loc[rows.index[-48:-4], "demand_mw"] = 0
        assert "demand_mw" in post(address, as_json(rows))["findings"][0]
        with pytest.raises(HTTPError) as refusal:
            post(address, as_json(rows, strict=True))
        assert refusal.value.code == 400 and b"findings about the data" in refusal.value.read()

    assert [path.relative_to(new_user).as_posix() for path in new_user.parent.rglob("*.db")] == ["mlruns/mlflow.db"]
