import numpy as np
import pytest
from sklearn.metrics import mean_pinball_loss

from energynexus.models.forecasters.tensors import gather_windows, with_half_the_history
from energynexus.storage.framework import keras, tf
from energynexus.training.batches import InMemoryData
from energynexus.training.fit_loop import fit_network
from energynexus.training.losses import Batch, summed_loss
from energynexus.training.settings import TrainingSettings

INPUTS = np.random.default_rng(0).normal(size=(200, 2)).astype("float32")
TRUTH = INPUTS @ np.float32([[2], [-1]])
TRAIN, VALIDATION = np.arange(150), np.arange(150, 200)


def gather(tensors, indices):
    return tf.gather(tensors["inputs"], indices), tf.gather(tensors["truth"], indices)


def fit(truth=TRUTH, validation=VALIDATION, curriculum=None, **settings):
    inputs = keras.Input((2,))
    model = keras.Model(inputs, keras.layers.Dense(1, use_bias=False, kernel_initializer="zeros")(inputs))
    curves = fit_network(
        model,
        gather,
        InMemoryData({"inputs": INPUTS, "truth": truth}, TRAIN, validation),
        TrainingSettings(**{"learning_rate": 0.1, "epochs": 40} | settings),
        curriculum=curriculum,
    )
    return model.get_weights()[0].ravel(), curves


def test_a_step_equals_that_of_keras_fit():
    weights, _ = fit(validation=None, epochs=3, batch_size=150, clip_value=0.5)
    model = keras.Sequential([keras.layers.Dense(1, use_bias=False, kernel_initializer="zeros")])
    model.compile(keras.optimizers.Adam(0.1, clipvalue=0.5), "mse")
    model.fit(INPUTS[TRAIN], TRUTH[TRAIN], batch_size=150, epochs=3, verbose=0)
    np.testing.assert_allclose(weights, model.get_weights()[0].ravel(), rtol=1e-5)


@pytest.mark.parametrize("loss", ["mse", "mae", "huber"])
def test_gaps_are_left_out_of_the_loss(loss):
    truth = np.where(np.arange(200)[:, None] % 3 == 0, np.float32("nan"), TRUTH)
    weights, curves = fit(truth, loss=loss, schedule="cosine")
    np.testing.assert_allclose(weights, [2, -1], atol=0.02)
    assert np.isfinite(curves["loss"] + curves["val_loss"]).all()
    rates = curves["learning_rate"]
    assert rates[0] < max(rates) == pytest.approx(0.1, rel=0.01) and rates[-1] < 1e-3


@pytest.mark.parametrize("averaging", [0, 0.5])
def test_early_stopping_keeps_and_checkpoints_the_best_weights(tmp_path, averaging):
    truth = np.concatenate([TRUTH[TRAIN], TRUTH[VALIDATION] / 3])  # Training on moves past what validation wants.
    checkpoint = str(tmp_path / "best.keras")
    weights, curves = fit(
        truth, learning_rate=0.03, patience=5, plateau_patience=2, averaging=averaging, checkpoint=checkpoint
    )
    best = int(np.argmin(curves["val_loss"]))
    assert len(curves["val_loss"]) == best + 6
    assert np.mean((INPUTS[VALIDATION] @ weights - truth[VALIDATION, 0]) ** 2) == pytest.approx(
        curves["val_loss"][best], rel=1e-4
    )
    assert curves["learning_rate"][-1] == pytest.approx(0.03 / 4)
    np.testing.assert_allclose(keras.saving.load_model(checkpoint).get_weights()[0].ravel(), weights)


def test_divergence_is_an_error():
    with pytest.raises(FloatingPointError, match="learning_rate"):
        fit(learning_rate=1e30)


def test_the_curriculum_covers_the_first_quarter_of_the_epochs_and_never_validation():
    _, curves = fit(curriculum=lambda arrays: arrays | {"truth": 0 * TRUTH}, epochs=8)
    assert [loss > 0 for loss in curves["loss"]] == [False] * 2 + [True] * 6
    assert curves["val_loss"][0] == pytest.approx(np.mean(TRUTH[VALIDATION] ** 2), rel=1e-5)


def test_the_curriculum_goes_from_the_last_24_rows_to_48():
    whole = {
        "rows": np.arange(100),
        "origins": np.array([60]),
        "lags": np.arange(48)[::-1],
        "residual": [0],
        "width": [1],
    }
    early, late = (gather_windows(tensors, [0]).inputs[0] for tensors in (with_half_the_history(whole), whole))
    np.testing.assert_array_equal(early, np.arange(37, 61))
    np.testing.assert_array_equal(late, np.arange(13, 61))


def test_the_pinball_loss_is_scikit_learns_and_forgives_what_a_floor_will_raise():
    generator, probabilities = np.random.default_rng(0), (0.1, 0.5, 0.8)
    outputs, truth = generator.normal(size=(50, 3)), generator.normal(size=50).clip(0)
    for at_floor, forecasts in [(None, outputs), (truth == 0, np.where(truth[:, None] == 0, outputs.clip(0), outputs))]:
        summed, count = summed_loss(outputs, Batch(None, tf.constant(truth), None, at_floor), "pinball", probabilities)
        each = [mean_pinball_loss(truth, own, alpha=p) for p, own in zip(probabilities, forecasts.T, strict=True)]
        assert float(summed / count) == pytest.approx(2 * np.mean(each))


def test_float16_gradients_are_scaled_so_that_small_ones_survive():
    """Each gradient is about 1e-8 here, which float16 rounds to zero."""
    inputs = keras.Input((2,))
    hidden = keras.layers.Dense(1, use_bias=False, kernel_initializer="zeros", dtype="mixed_float16")(inputs)
    model = keras.Model(inputs, keras.layers.Rescaling(5e-7, dtype="float32")(hidden))
    settings = TrainingSettings(epochs=2, learning_rate=0.1, loss="mae", schedule="cosine", averaging=0.5, clip_norm=1)
    fit_network(model, gather, InMemoryData({"inputs": INPUTS, "truth": TRUTH}, TRAIN, VALIDATION), settings)
    assert (model.get_weights()[0].ravel() * [1, -1] > 0.01).all()
