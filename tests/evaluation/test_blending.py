from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from energynexus.baselines.combination import INERTIA_DAYS, Combination
from energynexus.baselines.seasonal_naive import SeasonalNaive
from energynexus.data.problem import Problem
from energynexus.evaluation.backtest.blending import fleet_evidence, join_backtests
from energynexus.evaluation.backtest.run import TEST, VALIDATION, Backtest, Setup
from energynexus.evaluation.packed import PackedPrediction
from energynexus.training.splits import Split

PROBLEM = Problem(("load",), 24)


def series(seed, validation_rows, sizes):
    """Independent errors of the given sizes, from a shared model, the series' own and perhaps another."""
    table = pd.DataFrame(100.0, pd.date_range("2024", periods=500 + validation_rows, freq="h"), ["load"])
    setup = Setup(table, PROBLEM, Split(500, *[len(table)] * 3), calibrate=False)
    errors = np.random.default_rng(seed).normal(size=(len(sizes), len(setup.origins(VALIDATION)), 24, 1))
    parts = {
        name: Backtest(
            SimpleNamespace(shared=name == "shared", problem_=PROBLEM, zeros_=None),
            {VALIDATION: PackedPrediction(100 + size * error)},
        )
        for name, size, error in zip(["shared", "own", "other"], sizes, errors, strict=False)
    }
    return parts, setup


def own_weight(validation_rows, first_sizes=(1, 1)):
    fleet = [series(seed, validation_rows, (1, 1) if seed else first_sizes) for seed in range(20)]
    blend = Combination({})
    return join_backtests(blend, *fleet[0], fleet_evidence(blend, fleet)).forecaster.chosen_["weight.own"]


def test_a_series_own_model_counts_for_less_where_validation_is_short():
    assert own_weight(1200) == pytest.approx(0.5, abs=0.02)
    assert 0.3 < own_weight(48) < 0.45


def test_one_series_short_spell_of_luck_hardly_moves_its_weights():
    assert own_weight(96, first_sizes=(3, 1)) == pytest.approx(own_weight(96), abs=0.05)


def test_a_series_that_most_members_forecast_exactly_costs_the_third_its_weight_only_there():
    fleet, blend = [series(seed, 240, (1, 2, 2) if seed else (1, 1e-5, 0)) for seed in range(20)], Combination({})
    timer, other = (join_backtests(blend, *one, fleet_evidence(blend, fleet)).forecaster for one in fleet[:2])
    assert "shared" not in timer.parts_
    assert other.chosen_["weight.shared"] == pytest.approx(1 / (1 + 2 / (2 * 1.05) ** 2), abs=0.03)


def test_a_small_miss_at_a_step_that_most_members_get_exactly_right_costs_weight_only_there():
    errors = np.random.default_rng(0).normal(size=(3, 2000, 24, 1)) * np.array([1, 2, 2])[:, None, None, None]
    errors[:, :, 0] *= np.array([0.3, 0, 0])[:, None, None]
    weights = Combination({}).weigh(errors, np.zeros(errors.shape[1:]))[0, :, 0]
    assert weights[0] < 0.05 and weights[1:] == pytest.approx(1 / (1 + 2 / 2**2), abs=0.08)


def test_reweighing_between_independent_members_has_its_closed_form():
    """Errors that are always of one size are weighted alike, so each member's weight is 1 / (1 + anchor)."""
    errors = np.random.default_rng(0).choice([-1.0, 1.0], size=(2, 20_000, 1, 1))
    members = {name: SimpleNamespace(problem_=PROBLEM, zeros_=None) for name in "ab"}
    blend = Combination({}).join(members, np.array([0.9, 0.1])[:, None, None])
    for days in (0.01, 10, 1e5):
        expected = 1 / (1 + INERTIA_DAYS / days / np.array([0.9, 0.1]))
        found = blend.reweigh(errors, np.zeros(errors.shape[1:]), days)
        np.testing.assert_allclose(found.ravel(), expected / expected.sum(), atol=0.01)
    np.testing.assert_array_equal(blend.reweigh(errors, np.full(errors.shape[1:], np.nan), 10), blend.weights_)


def through_a_change(refits, spoiled_from=None):
    """The member that is better on validation is the worse one from then on."""
    noise = np.random.default_rng(1).normal(size=4000)
    table = pd.DataFrame(100 + noise, pd.date_range("2024", periods=4000, freq="h"), ["load"])
    setup = Setup(table, PROBLEM, Split(500, 1000, 1000, 4000), calibrate=False, refits=refits)
    generator, parts = np.random.default_rng(0), {}
    for name, sizes in {"early": (1, 4), "late": (4, 1)}.items():
        truths = {part: setup.ahead(setup.observed, part) for part in (VALIDATION, TEST)}
        points = {
            part: PackedPrediction(generator.normal(truth, size))
            for (part, truth), size in zip(truths.items(), sizes, strict=True)
        }
        parts[name] = Backtest(SeasonalNaive().fit(table[:1000], PROBLEM, 500), points)
    if spoiled_from:
        setup = replace(setup, data=table.add(np.arange(4000) >= spoiled_from, axis=0))
    return join_backtests(Combination({}), parts, setup), setup


def test_weights_follow_a_change_at_each_refit_and_only_then():
    (kept, setup), (moved, _) = through_a_change(()), through_a_change((1700, 2400, 3100))
    assert kept.forecaster.chosen_["weight.late"] < 0.15 and moved.forecaster.chosen_["weight.late"] > 0.8
    before = setup.origins(TEST) < 1699
    np.testing.assert_array_equal(kept.forecasts[TEST][before], moved.forecasts[TEST][before])
    old, new = (np.abs(result.forecasts[TEST] - setup.ahead(setup.observed))[-800:].mean() for result in (kept, moved))
    assert new < 0.4 * old


def test_a_refit_reweighs_by_no_row_that_has_not_arrived():
    (first, setup), (second, _) = through_a_change((1700, 2400)), through_a_change((1700, 2400), spoiled_from=1700)
    same = (first.forecasts[TEST] == second.forecasts[TEST]).all(axis=(1, 2))
    np.testing.assert_array_equal(same, setup.origins(TEST) < 2399)
