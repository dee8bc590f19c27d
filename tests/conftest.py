import gc
import os
from pathlib import Path

import pytest

pytest_plugins = ["tests.services", "tests.postgres", "tests.processes", "tests.workers"]

ROOT = Path(__file__).parent.parent

# Tests run two at a time, so each operation keeps to one core.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "TF_NUM_INTRAOP_THREADS"):
    os.environ.setdefault(variable, "1")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The libraries last as long as the tests. Searching them for garbage would take half a second each time."""
    gc.disable()
    try:
        return (yield)
    finally:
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
def grid_file(tmp_path_factory):
    """Forty days of the simulated grid, across a clock change."""
    from energynexus.data.writing import write_csv
    from energynexus.datasets import simulate_grid

    path = tmp_path_factory.mktemp("grid") / "grid.csv"
    write_csv(simulate_grid(40, start="2023-03-01").reset_index(), path)
    return path
