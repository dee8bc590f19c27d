"""The scripts, the demo and the manual's examples all run."""

import re
import runpy
import shlex
import sys
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
import yaml
from typer.testing import CliRunner

from energynexus.catalogue.recipes import Recipe
from energynexus.cli.app import app
from energynexus.data.writing import write_csv
from energynexus.datasets import simulate_grid
from energynexus.workflows.planning.job_file import read_job
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|yaml)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    """The files that the manual speaks of."""
    grid = simulate_grid(40)
    write_csv(grid.assign(operator_mw=grid["demand_mw"].shift(168)).reset_index(), tmp_path / "load.csv")
    write_csv(pd.concat({"north": grid, "south": 2 * grid}, names=["zone"]).reset_index(), tmp_path / "zones.csv")
    prices = pd.DataFrame({"price": (grid["demand_mw"] - grid["wind_mw"]) / 50, "load_forecast": grid["demand_mw"]})
    write_csv(prices.reset_index(), tmp_path / "prices.csv")
    waves = np.sin(np.linspace(0, 20, 100)[:, None] + np.linspace(0, 6, 30) + np.arange(12)[:, None, None])
    for name in ("runs", "unseen", "latest"):
        np.save(tmp_path / name, waves + np.random.default_rng(0).normal(0, 0.01, waves.shape))
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page, workplace):
    names = {"__name__": __name__}
    for language, text in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "yaml" and "data:" in text:
            (workplace / "job.yaml").write_text(text)
            assert read_job(workplace / "job.yaml")["target"]
        elif language == "yaml":
            assert Recipe.read(yaml.safe_load(text)).settings
        for line in text.replace("\\\n", " ").splitlines() if language == "sh" else []:
            program, *arguments = shlex.split(line, comments=True)
            done = CliRunner().invoke(app, arguments, catch_exceptions=False)
            assert (program, done.exit_code) == ("energynexus", 0), done.output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        assert not heading or f"# {heading.replace('-', ' ')}\n" in target.read_text().lower()


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("train_network", "Validation loss"),
        ("ensemble_uncertainty", "upper_95"),
        ("own_network", "convolutional"),
        ("neural_against_linear", "the linear model"),
    ],
)
def test_the_training_scripts_run(script, words, workplace, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script, "--quick"])
    runpy.run_path(str(ROOT / "training" / f"{script}.py"))
    assert words in capsys.readouterr().out


@pytest.mark.parametrize("package", ["", ".contracts", ".models", ".baselines", ".rom", ".datasets"])
def test_the_reference_has_every_public_name(package):
    listed = re.findall(r"`(\w+)", (ROOT / "docs" / "reference" / "python.md").read_text())
    assert set(import_module(f"energynexus{package}").__all__) <= set(listed)
