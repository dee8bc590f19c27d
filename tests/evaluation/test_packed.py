import pickle

import numpy as np
import pytest

from energynexus.contracts.prediction import Prediction
from energynexus.evaluation.disk_array import DiskArray, ScratchFile
from energynexus.evaluation.packed import SPILLED_FROM_BYTES, PackedPrediction


def test_quantiles_far_from_zero_keep_their_digits_in_memory_and_on_disk():
    origins = SPILLED_FROM_BYTES // (24 * 13 * 4) + 1
    whole = Prediction.of_quantiles(1e9 + np.random.default_rng(0).normal(size=(origins, 24, 1, 13)))
    packed = PackedPrediction.joined(
        PackedPrediction.of(Prediction.of_quantiles(part)) for part in np.split(whole.quantiles, [100])
    )
    sent = pickle.loads(pickle.dumps(packed))
    assert isinstance(packed.distances, DiskArray) and isinstance(sent.spilled().distances, DiskArray)
    assert sent.distances.nbytes == whole.quantiles.nbytes / 2
    for kept in (packed, sent, sent.spilled()):
        assert kept.is_finite()
        for chosen in (slice(None), np.array([7, 99, 100])):
            np.testing.assert_array_equal(kept.select(chosen).unpacked().point, whole.point[chosen])
            np.testing.assert_allclose(
                kept.select(chosen).unpacked().quantiles, whole.quantiles[chosen], rtol=0, atol=1e-6
            )


def test_points_and_limits_come_back_from_the_disk_and_go_to_another_process(monkeypatch):
    monkeypatch.setattr("energynexus.evaluation.packed.POINTS_SPILLED_FROM_BYTES", 1000)
    point, floor, capacity = np.random.default_rng(0).random((3, 100, 24, 2))
    spilled = PackedPrediction.of(Prediction(point), (floor, capacity)).spilled()
    assert isinstance(spilled.point.base, np.memmap)
    for kept in (spilled, pickle.loads(pickle.dumps(spilled))):
        np.testing.assert_array_equal([kept.point, *kept.limits], [point, floor, capacity])


def test_a_fleet_of_large_forecasts_leaves_files_for_other_uses(monkeypatch, tmp_path):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr("energynexus.evaluation.packed.SPILLED_FROM_BYTES", 1)
    monkeypatch.setattr("energynexus.evaluation.packed.POINTS_SPILLED_FROM_BYTES", 1)
    packed = PackedPrediction.of(Prediction.of_quantiles(np.ones((2, 2, 1, 13))))
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(1024, before[0]), before[1]))
    try:
        fleet = [packed.spilled() for _ in range(1024)]
        with (tmp_path / "a").open("w"), (tmp_path / "b").open("w"):
            assert all((one.unpacked().quantiles == 1).all() for one in fleet)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, before)
    assert isinstance(fleet[0].distances, DiskArray)


def test_thousands_of_small_forecasts_share_one_file_and_each_reads_its_own():
    file, generator, pairs = ScratchFile(), np.random.default_rng(0), []
    for number in range(3000):
        packed = PackedPrediction.of(Prediction.of_quantiles(generator.random((1 + number % 3, 2, 1, 13))))
        pairs.append((packed, packed.spilled(file)))
        assert pairs[0][1].is_finite()  # A read between two writes.
    del file
    for packed, spilled in pairs:
        assert isinstance(spilled.distances, DiskArray)
        np.testing.assert_array_equal(spilled.distances[:], packed.distances)


def test_one_quantile_that_is_not_finite_is_found_in_the_last_batch():
    quantiles = np.ones((5000, 2, 1, 13))
    quantiles[-1, 1, 0, -1] = np.inf
    assert not PackedPrediction.of(Prediction.of_quantiles(quantiles)).is_finite()


def test_bounds_on_the_floor_and_the_capacity_still_cover_outcomes_there():
    points = np.random.default_rng(0).random((1000, 1, 1))
    whole = Prediction(points, np.stack([0 * points, points, 0 * points + 1], axis=-1))
    lower, middle, upper = np.moveaxis(PackedPrediction.of(whole).unpacked().quantiles, -1, 0)
    assert (lower <= 0).all() and (middle == points).all() and (upper >= 1).all()
