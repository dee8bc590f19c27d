"""Verdicts on forecasts whose errors are made to order."""

import re

import numpy as np
import pandas as pd
import pytest

from energynexus.data.problem import Problem
from energynexus.evaluation.backtest.run import TEST, VALIDATION, Backtest, Setup
from energynexus.evaluation.packed import PackedPrediction
from energynexus.evaluation.scores.ranking import ModelRanking
from energynexus.evaluation.scores.scorecard import Scorecard, Scoring
from energynexus.evaluation.scores.verdict import describe_tests, verdict
from energynexus.training.splits import Split

SCORING = Scoring(families={"lstm": "network", "ridge": "linear", "naive": "naive"})
TABLE = pd.DataFrame(100.0, pd.date_range("2024", periods=2000, freq="h"), ["load", "solar"])
SETUP = Setup(TABLE, Problem(("load", "solar"), 1), Split.holdout(2000))


def card(sizes, seed=0, spread=1):
    """Each model errs by its size a target on the test part. On validation, they rank as they are listed."""
    generator, results = np.random.default_rng(seed), {}
    for place, (name, size) in enumerate(sizes.items()):
        noise = generator.gamma(spread**-2, spread**2, (300, 1, 2))
        errors = {VALIDATION: np.full((300, 1, 2), place + 1.0), TEST: size * noise}
        results[name] = Backtest(None, {part: PackedPrediction(100 + error) for part, error in errors.items()})
    return Scorecard(SETUP, results, SCORING)


def ranking_of(*cards):
    ranking = ModelRanking(SCORING)
    for number, one in enumerate(cards):
        ranking.add(str(number), one)
    return ranking


def said(sizes, coverage=(80, 95), spread=1):
    ranking = ranking_of(card(sizes, spread=spread))
    board = pd.DataFrame({"model": next(iter(sizes)), "target": ["load", "solar"]})
    board["active_coverage_80"], board["active_coverage_95"] = coverage
    return verdict(ranking, ranking.pairwise_tests(), board, [])


def test_a_clear_winner_takes_three_lines():
    choice, gains, intervals = said({"lstm": 2, "ridge": 6, "naive": 16}).splitlines()
    assert choice.startswith("Use lstm, which won on validation") and "for load (2." in choice
    figures = r"That is (\S+)% below (.+?) \(95% interval (\S+)% to (\S+)% below\): a real gain\."
    truths = {"naive's": 87.5, "that of the best linear model, ridge": 66.7}
    found = re.findall(figures, gains)
    assert [rival for _, rival, _, _ in found] == list(truths)
    for gain, rival, low, high in found:
        assert float(low) < truths[rival] < float(high) and float(gain) == pytest.approx(truths[rival], abs=3)
    assert intervals.startswith("The intervals held")


@pytest.mark.parametrize(
    ("ridge", "spread", "conclusion"),
    [
        (2.1, 1, "the test period is too short to tell."),
        (2, 0.02, "no gain of 2% or more."),
        (2.02, 0.005, "a real gain, but under 2%."),
        (2.5, 0.02, "a real gain."),
        (1.5, 0.02, "a real loss."),
    ],
)
def test_neural_or_linear_follows_the_interval(ridge, spread, conclusion):
    gains = said({"ridge": ridge, "lstm": 2, "naive": 8}, spread=spread).splitlines()[1]
    assert gains.split("The best network, lstm, is ")[1].endswith(f"): {conclusion}")


def test_a_fleets_tests_count_the_series_won():
    ranking = ranking_of(*(card({"lstm": 2, "ridge": ridge}, spread=0.02) for ridge in (4, 4, 1)))
    (line,) = describe_tests(ranking.pairwise_tests(), {})
    assert re.fullmatch(r"lstm is 20\.\d% below ridge \(95% interval .+; better in 2 of 3 series; p < 0.001\)\.", line)


def test_it_warns_of_a_lost_target_and_of_intervals_that_failed():
    text = said({"lstm": np.array([1, 4]), "naive": np.array([8, 2])}, coverage=([80, 40], [95, 60]))
    assert "Warning: It loses to naive on solar by" in text and "intervals of solar did not keep" in text


def test_copies_of_a_series_are_no_more_evidence_than_one():
    sizes = {"lstm": 2, "ridge": 2.3}
    one, copies, others = (
        ranking_of(*(card(sizes, seed) for seed in seeds)).pairwise_tests()["linear"].p_value
        for seeds in ([0], [0] * 40, range(40))
    )
    assert copies == pytest.approx(one) and others < 0.01 and one > 0.2


def validated(**sizes):
    errors = {name: PackedPrediction(np.full((300, 1, 2), 100.0 + size)) for name, size in sizes.items()}
    return Scorecard(SETUP, {n: Backtest(None, {VALIDATION: e, TEST: e}) for n, e in errors.items()}, SCORING)


@pytest.mark.parametrize(("error_of_sum", "best"), [(1.15, "lstm"), (1.25, "ridge")])
def test_a_sum_counts_as_much_as_all_its_members_in_the_ranking_alone(error_of_sum, best):
    ranking = ModelRanking(SCORING, sums=["total"])
    ranking.add("total", validated(ridge=1, lstm=error_of_sum))
    for member in "abcdef":
        ranking.add(member, validated(ridge=1.2, lstm=1))
    assert ranking.ranked()[0] == best and list(ranking.test_errors.mae[best]) == list("abcdef")


def test_one_series_that_a_model_forecasts_exactly_does_not_choose_the_winner():
    ranking = ranking_of(*[validated(ridge=1, naive=1.5)] * 10, validated(ridge=0.01, naive=0))
    assert ranking.ranked() == ["ridge", "naive"]


def test_a_model_without_a_validation_error_never_wins():
    assert SCORING.rank({"lstm": np.nan, "ridge": 1.0}) == ["ridge", "lstm"]
