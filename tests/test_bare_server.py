"""What a slim image may lack. Each test runs the command in a process that lacks it."""

import json
import os
import subprocess
import sys

import pytest

import energynexus

NO_OPENMP = "libgomp.so.1: cannot open shared object file: No such file or directory"


def python(script, **variables):
    line = [sys.executable, "-c", script]
    return subprocess.run(line, env=os.environ | variables, capture_output=True, text=True, check=False)


@pytest.fixture
def without_openmp(tmp_path):
    """An environment in which LightGBM fails as it does when the loader cannot find the library."""
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "lightgbm.py").write_text(f"raise OSError({NO_OPENMP!r})")
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path / "site"), *sys.path])}


def test_a_forecast_from_trees_says_what_to_install(command, grid_file, tmp_path, without_openmp):
    energynexus.train(grid_file, target="demand_mw", model="boosted_trees", horizon=2, jobs=1, out=tmp_path / "model")
    done = command("forecast", tmp_path / "model", grid_file, env=without_openmp)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert "libgomp1" in done.stderr and "libomp" in done.stderr


def test_the_defaults_leave_out_the_trees_and_say_why(grid_file, without_openmp):
    script = f"""
import json
from energynexus.workflows.planning.keywords import read_keywords
from energynexus.workflows.planning.plan import Plan
for command, more in [("compare", {{}}), ("train", {{"model": "combination"}})]:
    plan = Plan(*read_keywords(command, {str(grid_file)!r}, {{"target": "demand_mw", **more}}))
    print(json.dumps([[*plan.models, *plan.models["combination"].parts()], plan.notes]))
"""
    done = python(script, **without_openmp)
    plans = list(map(json.loads, done.stdout.splitlines()))
    assert len(plans) == 2, done.stderr
    for models, notes in plans:
        assert "periodic_ridge" in models and "boosted_trees" not in models
        assert any(note.startswith("Left out boosted_trees") and "libgomp1" in note for note in notes)


def test_zones_come_from_tzdata_and_without_it_the_error_says_so():
    script = "from energynexus.reading.time.zones import find_zone; print(find_zone('Europe/Berlin'))"
    assert python(script, PYTHONTZPATH="").stdout == "Europe/Berlin\n"
    without = python(f"import sys; sys.modules['tzdata'] = None; {script}", PYTHONTZPATH="")
    assert "there are no zone files. Install them: pip install tzdata" in without.stderr


def test_another_keras_backend_is_refused(command, grid_file, tmp_path):
    words = ["--target", "demand_mw", "--model", "attention_lstm", "--jobs", 1, "--out", tmp_path / "model"]
    done = command("train", grid_file, *words, env=os.environ | {"KERAS_BACKEND": "jax"})
    assert done.returncode and "Traceback" not in done.stderr
    assert 'its backend is "jax". Set KERAS_BACKEND=tensorflow' in done.stderr
