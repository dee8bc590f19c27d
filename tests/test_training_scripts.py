"""The scripts in training/ run."""

import runpy
import sys

import pytest

from tests.conftest import ROOT


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("train_network", "Validation loss"),
        ("ensemble_uncertainty", "upper_95"),
        ("own_network", "convolutional"),
        ("neural_against_linear", "the linear model"),
    ],
)
def test_the_training_scripts_run(script, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [script, "--quick"])
    runpy.run_path(str(ROOT / "training" / f"{script}.py"))
    assert words in capsys.readouterr().out
