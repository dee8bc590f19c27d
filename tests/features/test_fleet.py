"""Neighbours, static covariates and the steps of a shared network."""

from dataclasses import replace

import numpy as np
import pandas as pd

from energynexus.features.fleet import history, terms
from energynexus.features.fleet.rows import FleetRows, KnownSeries, PastInputs, PatchNumber, PerPatch
from energynexus.features.neighbours import Neighbour, Neighbours, rank_neighbours
from energynexus.features.patching import Patching
from energynexus.features.static import StaticCodes, StaticOneHot
from energynexus.features.step import FeatureRows
from energynexus.features.weather.encoder import InputEncoder
from tests.features.tables import AHEAD, ORIGINS, RISING, examples, noise

PATCHING = Patching(24, 14, 24)


def zone(load=RISING, warmer=0):
    return examples({"load": load, "price": noise(0), "heat": noise(1) + warmer}, past=("price",), future=("heat",))


def rows_of(own, neighbours=()):
    future, past = (InputEncoder.learn_relative([own], past) for past in (False, True))
    return FleetRows(own, AHEAD, future, past, PATCHING, list(neighbours), np.array([True, False]))


def in_history(step, own):
    patches = PATCHING.history()
    return step.transform(replace(rows_of(own), offsets=patches["all"][:, 0], patches=patches))


def test_neighbours_are_ranked_as_pandas_correlates_them():
    signals = pd.DataFrame({number: noise(9) + number * noise(number) for number in range(5)})
    fleet = [examples({"load": own.to_numpy() + 50}, name=name) for name, own in signals.items()]
    ranked = rank_neighbours(fleet, lambda one: one.series.table["load"], most=3, weakest=0.2)
    for own, correlations in signals.corr().items():
        expected = correlations[correlations > 0.2].drop(own).nlargest(3).index.tolist()
        assert [one.series.name for one in ranked[own]] == expected


def test_neighbours_come_from_the_same_block():
    fleet = [examples({"load": RISING + noise(0) + noise(number + 1)}, name=name) for number, name in enumerate("abcd")]
    for number, one in enumerate(fleet):
        one.series = replace(one.series, block=number // 2)
    assert Neighbours.by_residuals(fleet, 3).closest == {"a": ["b"], "b": ["a"], "c": ["d"], "d": ["c"]}


def test_a_common_daily_shape_makes_no_neighbours_and_common_noise_does():
    loads = {"a": noise(0), "b": noise(0) + noise(1), "c": noise(2)}
    fleet = [examples({"load": RISING + load}, name=name) for name, load in loads.items()]
    assert Neighbours.by_residuals(fleet, 2).closest == {"a": ["b"], "b": ["a"], "c": []}


def test_facts_become_flags_and_ranks_or_codes():
    facts = [{"kind": kind, "size": size} for kind, size in [("a", 1), ("a", 10), ("b", 1e6)]] + [{"size": np.nan}]
    fleet = [examples({"load": RISING}, name=str(number), facts=own) for number, own in enumerate(facts)]
    step, codes = StaticOneHot().fit(fleet[:3]), StaticCodes.learn([one.series for one in fleet[:3]], named=True)
    assert [step.transform(FeatureRows(one, AHEAD))[0, 0].tolist() for one in fleet] == [
        [1, -1],
        [1, 0],
        [0, 1],
        [0, 0],
    ]
    assert codes(fleet[2].series).tolist() == [2, 1, 1e6, -1e6] and np.isnan(codes(fleet[3].series)).all()


def test_a_patch_of_the_history_is_a_day():
    load = RISING.copy()
    load[ORIGINS[0] - 5 : ORIGINS[0] + 1] = np.nan
    assert in_history(history.MissingShare(), zone(load))[0, :, 0].tolist() == [0] * 13 + [0.25]
    days = RISING[ORIGINS[:, None] + np.arange(-335, 1)].reshape(2, 14, 24)
    normalised = (days - days[:, -1:].mean(axis=2, keepdims=True)) / days.std(axis=(1, 2), keepdims=True)
    np.testing.assert_allclose(in_history(PerPatch(history.NormalisedTargets(), "all"), zone()), normalised, rtol=0.01)
    np.testing.assert_allclose(in_history(PerPatch(history.DailyChanges(), "all"), zone()), 1, rtol=0.02)
    long_run = (days - np.median(RISING)) / np.diff(np.quantile(RISING, [0.02, 0.995])) * 3
    np.testing.assert_allclose(in_history(PerPatch(history.LongRunTargets(), "all"), zone()), long_run)
    prices = (noise(0) - noise(0).mean()) / noise(0).std()
    few = in_history(PerPatch(PastInputs(), "few"), zone())
    np.testing.assert_allclose(few[:, -1], prices[ORIGINS[:, None] - [18, 12, 6, 0]])
    np.testing.assert_allclose(1 / in_history(PatchNumber(), zone()).ravel(), np.arange(1, 15))


def test_neighbours_are_differences_and_vanish_where_absent_or_dropped():
    rows = rows_of(zone(), [Neighbour(zone(-RISING + 300, warmer=1), np.full(2, present)) for present in (True, False)])
    assert KnownSeries().transform(rows).ravel().tolist() == [1, 0]
    expected = np.array([[[1 / noise(1).std(), 0]] * 6, [[0, 0]] * 6])
    np.testing.assert_allclose(history.NeighbourInputs().transform(rows), expected)
    nearby = history.LatestPatch().transform(rows)[:, 0, 48:]
    np.testing.assert_allclose(nearby, [[-2] * 6 + [0] * 6, [0] * 12], atol=0.02)


def test_terms_and_statistics_of_a_steady_rise():
    rows = rows_of(zone())
    expected = [1] * 8 + [-6, -13, -3] + [1, 1, 1, 7, 7, 7, 1]
    np.testing.assert_allclose(terms.LagTerms().transform(rows), np.tile(expected, (2, 6, 1)), rtol=0.02)
    np.testing.assert_allclose(terms.UsualShapeTerms().transform(rows), np.zeros((2, 6, 5)), atol=1e-9)
    ahead = ORIGINS[:, None] + AHEAD
    change = (noise(1)[ahead] - noise(1)[ahead - 24]) / noise(1).std()
    np.testing.assert_allclose(terms.InputChangeTerms().transform(rows)[..., 0], change)
    sizes = np.exp(history.WindowStatistics().transform(rows)[:, 0, 2:]) - 0.02
    np.testing.assert_allclose(sizes, [[1, 0, 0, 0]] * 2, atol=0.02)


def test_range_terms_lead_from_the_last_day_to_any_level_within_bounds():
    load = 50 + noise(2)
    rows, (low, middle, high) = rows_of(zone(load)), np.quantile(load, [0.02, 0.5, 0.995])
    back, width, last = np.moveaxis(terms.RangeTerms().transform(rows) * rows.recent.unit, -1, 0)
    np.testing.assert_allclose(load[ORIGINS[:, None] + AHEAD - 24] + back, middle)
    np.testing.assert_allclose(width, (high - low) / 3)
    np.testing.assert_allclose(last[:, 0], load[ORIGINS] - middle)
    assert terms.RangeTerms().transform(rows_of(zone())).max() == terms.MOST_UNITS
    assert not terms.RangeTerms().transform(replace(rows, future=None)).size
