"""Verdicts on forecasts whose errors are made to order."""

import numpy as np
import pandas as pd
import pytest

from energynexus.data.problem import Problem
from energynexus.evaluation.backtest.packed import PackedPrediction
from energynexus.evaluation.backtest.run import TEST, VALIDATION, Backtest, Setup
from energynexus.evaluation.scores.scorecard import Scorecard, Scoring
from energynexus.evaluation.scores.standings import Standings
from energynexus.evaluation.scores.verdict import verdict
from energynexus.training.splits import Split

SCORING = Scoring(families={"lstm": "network", "ridge": "linear", "naive": "naive"})
TABLE = pd.DataFrame(100.0, pd.date_range("2024", periods=2000, freq="h"), ["load", "solar"])
SETUP = Setup(TABLE, Problem(("load", "solar"), 1), Split.holdout(2000))


def card(sizes, seed=0):
    """Each model errs by its size a target on the test part. On validation, they rank as they are listed."""
    generator, results = np.random.default_rng(seed), {}
    for place, (name, size) in enumerate(sizes.items()):
        errors = {VALIDATION: np.full((300, 1, 2), place + 1.0), TEST: size * generator.exponential(size=(300, 1, 2))}
        results[name] = Backtest(None, {part: PackedPrediction(100 + error) for part, error in errors.items()})
    return Scorecard(SETUP, results, SCORING)


def standings_of(*cards):
    standings = Standings(SCORING)
    for number, one in enumerate(cards):
        standings.add(str(number), one)
    return standings


def said(sizes, coverage=(80, 95)):
    standings = standings_of(card(sizes))
    board = pd.DataFrame({"model": next(iter(sizes)), "target": ["load", "solar"]})
    board["active_coverage_80"], board["active_coverage_95"] = coverage
    return verdict(standings, standings.duels(), board, [])


def test_a_clear_winner_takes_three_lines():
    choice, standing, intervals = said({"lstm": 2, "ridge": 4, "naive": 8}).splitlines()
    assert choice.startswith("Use lstm, which won on validation") and "for load (2." in choice
    assert "below naive's and" in standing and "chance" not in standing and "no measurable" not in standing
    assert intervals.startswith("The intervals held")


@pytest.mark.parametrize("ridge", [2.04, 1.0])
def test_a_gain_is_claimed_only_when_it_is_significant(ridge):
    assert "no measurable gain over the linear model" in said({"lstm": 2, "ridge": ridge})


def test_it_warns_of_a_lost_target_and_of_intervals_that_failed():
    text = said({"lstm": np.array([1, 4]), "naive": np.array([8, 2])}, coverage=([80, 40], [95, 60]))
    assert "Warning: It loses to naive on solar by" in text and "intervals of solar did not keep" in text


def test_copies_of_a_series_are_no_more_evidence_than_one():
    sizes = {"lstm": 2, "ridge": 2.1}
    one, copies, others = (
        standings_of(*(card(sizes, seed) for seed in seeds)).duels()["linear"].p_value
        for seeds in ([0], [0] * 40, range(40))
    )
    assert copies == pytest.approx(one) and others < 0.001 < one


def test_a_model_without_a_validation_error_never_wins():
    assert SCORING.rank({"lstm": np.full(2, np.nan), "ridge": np.ones(2)}) == ["ridge", "lstm"]
