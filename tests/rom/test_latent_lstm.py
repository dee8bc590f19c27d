import numpy as np
import pytest

from energynexus.errors import InputError
from energynexus.rom import POD, LatentLSTM, ReducedOrderModel, Trial, evaluate
from energynexus.storage.folders import load_folder
from tests.rom.fields import waves

RUNS = waves(range(30, 60))


@pytest.fixture(scope="module")
def model():
    stepper = LatentLSTM(lags=3, units=16, epochs=200, patience=3, learning_rate=0.01, weight_decay=1e-4)
    return ReducedOrderModel(POD(4), stepper).fit(RUNS)


def test_it_learns_and_stops_early(model):
    scores = evaluate(model, waves(seed=1), Trial(steps=15)).summary
    assert scores["r2_reconstructed"] > 0.95 > 0 > scores["r2_persistence"]
    assert len(model.stepper_.curves_["val_loss"]) < 200
    assert model.diagnostics()["parameters"] == model.stepper_.network_.model.count_params()


def test_the_compiled_rollout_is_the_network_fed_its_own_output(model):
    stepper = model.stepper_
    states = histories = np.random.default_rng(0).normal(size=(5, 3, 4))
    for _ in range(6):
        change = stepper.network_.model(states[:, -3:]).numpy() * stepper.increment_unit_
        states = np.concatenate([states, (states[:, -1] + change)[:, None]], axis=1)
    np.testing.assert_allclose(stepper.rollout(histories, 6), states[:, 3:], atol=1e-5)


def test_it_saves_and_loads(model, tmp_path):
    model.save(tmp_path / "model")
    np.testing.assert_array_equal(load_folder(tmp_path / "model").forecast(RUNS, 5), model.forecast(RUNS, 5))


@pytest.mark.parametrize("lengths", [[9, 20, 6, 12, 30], [100]])
def test_windows_stay_inside_runs_and_validation_shares_no_state_with_training(lengths):
    owner = np.repeat(np.arange(len(lengths)), lengths)
    train, validation = (starts[:, None] + np.arange(6) for starts in LatentLSTM(lags=5).split_windows(lengths))
    assert len(train) > len(validation) > 0
    assert not np.intersect1d(train, validation).size
    assert not np.ptp(owner[np.vstack([train, validation])], axis=1).any()


@pytest.mark.parametrize("setting", [{"layers": 0}, {"clip_norm": -1}, {"validation_share": 1}, {"target": "x"}])
def test_bad_settings_are_named(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        LatentLSTM(**setting).fit(RUNS)
