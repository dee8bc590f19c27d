import json

import pandas as pd
import pytest

import energynexus
from energynexus.data.writing import write_csv
from energynexus.datasets import simulate_grid
from energynexus.trained.findings import summed_up


def test_lines_that_differ_only_in_series_and_figures_are_one_kind():
    dead = [
        f'Series "{name}": "kwh" looks stuck at {n}.5 from 2024-01-0{n}T00:00:00+01:00.'
        for n, name in enumerate("abcde")
    ]
    gaps = [f"Hall {name}: Left out {n},000 rows without any target at the end." for n, name in enumerate("wxyz")]
    rare = ['Series "a": "kwh" looks dead.', 'Series "b": "kwh" looks dead.']
    assert summed_up([*dead, *rare, *gaps]) == [f"{dead[0]} (4 more like this)", *rare, f"{gaps[0]} (3 more like this)"]


def test_a_fleets_findings_take_one_line_and_all_go_to_a_file(command, tmp_path):
    load = simulate_grid(40)["demand_mw"]
    fleet = pd.concat({f"m{size}": size * load for size in range(1, 6)}, names=["meter"]).reset_index()
    options = {"target": "demand_mw", "id_column": "meter", "model": "seasonal_naive", "jobs": 1}
    energynexus.train(fleet, out=tmp_path / "model", **options)
    write_csv(fleet.assign(demand_mw=fleet["demand_mw"] * (fleet["timestamp"] < load.index[-9])), tmp_path / "in.csv")
    done = command("forecast", "model", "in.csv", "--out", "f.csv", cwd=tmp_path)
    assert done.stderr.count("looks dead") == 1 and "(4 more like this)" in done.stderr
    assert pd.read_csv(tmp_path / "f_findings.csv")["finding"].str.contains("looks dead").sum() == 5


def test_the_notes_of_a_fleets_fits_take_one_line_and_all_go_to_a_file(tmp_path):
    fleet = pd.concat({f"m{size}": size * simulate_grid(40)["demand_mw"] for size in range(1, 6)}, names=["meter"])
    options = {"target": "demand_mw", "id_column": "meter", "out": tmp_path / "model", "jobs": 1}
    members = {"combination": {"members": ["seasonal_naive", "ridge_mvar"]}, "ridge_mvar": {"lags": 5000}}
    (tmp_path / "recipe.yaml").write_text(json.dumps({"format_version": 1, "models": members}))
    with pytest.warns(UserWarning) as shown:
        energynexus.train(fleet.reset_index(), model="combination", config=tmp_path / "recipe.yaml", **options)
    (note,) = (str(one.message) for one in shown if "goes without ridge_mvar" in str(one.message))
    assert note.startswith("m1, combination: ") and note.endswith("(4 more like this)")
    assert pd.read_csv(tmp_path / "model_notes.csv")["note"].str.contains("goes without").sum() == 5
