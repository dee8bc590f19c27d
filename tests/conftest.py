import gc
import os
import subprocess
import sys
from pathlib import Path

import pytest

pytest_plugins = ["tests.services", "tests.postgres", "tests.workers"]

ROOT = Path(__file__).parent.parent

# Tests run two at a time, so each keeps to one core.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "TF_NUM_INTRAOP_THREADS", "TF_NUM_INTEROP_THREADS"):
    os.environ.setdefault(variable, "1")


def pytest_collection(session):
    gc.disable()


def pytest_collection_finish(session):
    """The libraries last as long as the tests. Searching them for garbage would take half a second each time."""
    gc.freeze()
    gc.enable()


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(os.environ.get("ENERGYNEXUS_DATA", ROOT.parent / "shared" / "data")).resolve()
    if not folder.is_dir():
        pytest.skip(f"no reference data at {folder}; set ENERGYNEXUS_DATA")
    return folder


@pytest.fixture(scope="session", autouse=True)
def tracking_uri(tmp_path_factory):
    """One real MLflow store and one cache for the test process and all that it starts."""
    uri = f"sqlite:///{tmp_path_factory.mktemp('mlruns') / 'mlflow.db'}"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_URI", uri)
        patch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield uri


@pytest.fixture(scope="session")
def command():
    """Run `energynexus ...` in a process of its own."""

    def run(*arguments, **options):
        line = [sys.executable, "-m", "energynexus", *map(str, arguments)]
        return subprocess.run(line, capture_output=True, text=True, timeout=600, check=False, **options)

    return run


@pytest.fixture(scope="session")
def grid_file(tmp_path_factory):
    """Forty days of the simulated grid, across a clock change."""
    from energynexus.data.writing import write_csv
    from energynexus.datasets import simulate_grid

    path = tmp_path_factory.mktemp("grid") / "grid.csv"
    write_csv(simulate_grid(40, start="2023-03-01").reset_index(), path)
    return path
