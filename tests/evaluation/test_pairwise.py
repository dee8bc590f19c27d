import numpy as np
import pandas as pd
import pytest

from benchmarks.verdict import DriftingLoss
from energynexus.evaluation.scores.pairwise import PairedErrors
from energynexus.evaluation.scores.significance import diebold_mariano

DAYS = pd.date_range("2024-01-01 23:00", periods=92, freq="D", tz="Europe/London")


def compared(*fleet, origins=DAYS):
    """Each series is a pair of errors, (origins, steps, targets)."""
    paired = PairedErrors()
    for number, (first, second) in enumerate(fleet):
        paired.add(str(number), {"a": first, "b": second}, origins[: len(first)], 1)
    return paired.test("a", "b")


def noisy(seed, gain=0.2):
    first, second = np.random.default_rng(seed).normal(size=(2, len(DAYS), 24, 1))
    return (1 - gain) * first, second


def test_the_interval_covers_the_true_gain():
    generator, process = np.random.default_rng(0), DriftingLoss(len(DAYS), 0.5)
    tests = [compared([size * process.losses(generator)[:, None, None] for size in (0.8, 1)]) for _ in range(40)]
    assert np.mean([test.gain_low < 0.2 < test.gain_high for test in tests]) >= 0.95
    assert np.median([test.gain_high - test.gain_low for test in tests]) < 0.25


def test_one_series_has_the_gain_of_its_mae_and_the_p_value_of_the_leaderboard():
    first, second = np.abs(noisy(0, gain=0.1))
    test = compared((first, second))
    assert test.gain == pytest.approx(1 - first.mean() / second.mean())
    assert test.p_value == pytest.approx(diebold_mariano(first.mean(axis=(1, 2)), second.mean(axis=(1, 2))))


def test_weeks_count_from_the_first_origin_across_a_clock_change_and_a_last_day_is_no_week():
    first, second = np.full((2, len(DAYS), 1, 1), 2.0)
    first[:21], first[21:] = 3, 1
    test = compared((first, second))
    assert (test.weeks_won, test.weeks, test.series_won, test.series) == (10, 13, 1, 1)
    assert compared((first, second), origins=pd.date_range("2000", periods=len(DAYS), freq="MS")).weeks == 0


def test_steps_and_origins_that_are_not_scored_change_nothing():
    pair = noisy(0)
    padded = np.full((2, 2 * len(DAYS), 37, 1), np.nan)
    padded[:, ::2, 13:] = pair
    twice_a_day = DAYS.union(DAYS + pd.Timedelta("6h"))
    assert vars(compared(padded, origins=twice_a_day)) == pytest.approx(vars(compared(pair)))


def test_a_series_that_ends_early_or_has_no_readings_keeps_the_others_result():
    fleet = [noisy(seed) for seed in range(6)]
    test = compared(*fleet, [errors[:30] for errors in noisy(6)], np.full((2, len(DAYS), 24, 1), np.nan))
    assert test.gain_low < 0.2 < test.gain_high < test.gain_low + 0.15 and (test.series_won, test.series) == (7, 7)


def test_a_perfect_forecast_of_one_dead_meter_does_not_reverse_a_fleets_gain():
    dead = np.full((len(DAYS), 24, 1), 1e-3), np.zeros((len(DAYS), 24, 1))
    test = compared(*(noisy(seed) for seed in range(40)), dead)
    assert test.conclusion == "gain" and 0.14 < test.gain < 0.2 and test.series_won == 40


def test_a_few_origins_are_too_short_to_tell():
    test = compared([errors[:7] for errors in noisy(0, gain=0.9)])
    assert test.conclusion == "too short to tell" and np.isnan([test.p_value, test.gain_low, test.gain_high]).all()
