import os
import re
import shutil
import subprocess
import sys
from zipfile import ZipFile

import pandas as pd
import pytest

from tests.conftest import ROOT


def test_the_demo_runs_from_a_wheel_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in ("energynexus", "models", "training", "tests"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=source, check=True, capture_output=True
    )
    ZipFile(next(source.glob("dist/*.whl"))).extractall(site)
    assert [path.name for path in site.iterdir() if path.suffix != ".dist-info"] == ["energynexus"]
    assert (site / "energynexus" / "py.typed").exists()

    script = "import energynexus.cli.app as cli; print(cli.__file__); cli.main()"
    line = [sys.executable, "-c", script, "demo", "--days", "30", "--models", "seasonal_naive,ssa"]
    environment = os.environ | {"PYTHONPATH": str(site)}
    done = subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(site)) and "Simulated data" in done.stdout
    written = {path.name for path in (tmp_path / "out" / "demo").iterdir()}
    assert {"report.html", "tomorrow.png", "tomorrow_explained.png", "fleet_tomorrow.png"} <= written
    tomorrow = pd.read_csv(tmp_path / "out" / "demo" / "tomorrow.csv")
    assert len(tomorrow) == 3 * 24 and tomorrow["timestamp"].str.startswith("2023-01-31").all()

    fleet = pd.read_csv(tmp_path / "out" / "demo" / "fleet_tomorrow.csv").pivot(index="step", columns="series")
    total, zones = fleet["forecast"]["total"], fleet["forecast"].drop(columns="total")
    assert zones.shape == (24, 3) and total.tolist() == pytest.approx(zones.sum(axis=1).tolist(), rel=1e-5)
    limit = re.fullmatch(r"The chance .* passes ([\d,]+) MW, .* is \d+%\.", done.stdout.splitlines()[-1])[1]
    history = pd.read_csv(tmp_path / "out" / "demo" / "simulated_fleet.csv").groupby("timestamp")["demand_mw"].sum()
    assert float(limit.replace(",", "")) == pytest.approx(history.filter(like="2023-01-24").max(), abs=5)
