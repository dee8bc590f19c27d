"""Networks run in NumPy give what Keras gives."""

from functools import partial
from io import BytesIO
from random import Random
from zipfile import ZipFile

import h5py
import numpy as np
import pytest

from energynexus import InputError, models
from energynexus.models.builders.blocks import Blocks
from energynexus.models.builders.shared import SharedShape, build_shared
from energynexus.models.inference.graph import BATCH, predict
from energynexus.models.layers.ordered_quantiles import OrderedQuantiles
from energynexus.storage.framework import keras
from energynexus.storage.network import StoredNetwork

BUILDERS = [models.build_attention_lstm, models.build_encoder_decoder_lstm, models.build_multivariate_lstm]
EVERY_LAYER = models.Regularisation(dropout=0.1, spatial_dropout=0.1, batch_norm=True)
SMALL = {"units": (6, 5), "regularisation": EVERY_LAYER}


def assert_same_as_keras(model, examples=7):
    """With random weights, since a new network's biases and last layers are zero."""
    generator = np.random.default_rng(0)
    for weight in model.weights:
        values = generator.normal(scale=0.3, size=weight.shape)
        weight.assign(0.5 + np.abs(values) if weight.name in ("gamma", "moving_variance") else values)
    inputs = {one.name: generator.uniform(0, 3, (examples, *one.shape[1:])).astype(one.dtype) for one in model.inputs}
    expected = model(inputs if len(inputs) > 1 else inputs["history"], training=False)
    np.testing.assert_allclose(predict(StoredNetwork.of(model), inputs), expected, rtol=2e-4, atol=2e-5, strict=True)
    assert np.ptp(expected, axis=0).mean() > 1e-3, "The inputs do not reach the output."


@pytest.mark.parametrize("build", BUILDERS)
@pytest.mark.parametrize("ahead", [{}, {"n_ahead": 2, "ahead_units": 3}])
def test_a_network_of_one_series(build, ahead):
    assert_same_as_keras(build(8, 3, 5, 2, n_outputs=3, **ahead, **SMALL))


@pytest.mark.parametrize(
    ("build", "ahead"),
    [
        (BUILDERS[0], {}),
        (BUILDERS[1], {"rows": (9, 2), "periods": (2, 3), "terms": (7, 6)}),
        (BUILDERS[2], {"rows": (7, 2)}),
    ],
)
def test_a_network_of_a_fleet(build, ahead):
    inputs = {"history": (6, 3), "facts": (2,), "series": (1,)} | ahead
    shape = SharedShape(inputs, steps=7, patch=4 if "periods" in ahead else 1, targets=2, series=2, ahead_units=3)
    core, quantiles = partial(build, None, n_targets=2, **SMALL), OrderedQuantiles([0.1, 0.3, 0.5, 0.8, 0.95], 0.7)
    assert_same_as_keras(build_shared(core, quantiles, 5, shape, Blocks(EVERY_LAYER, Random(0))), BATCH + 3)


def test_a_network_that_was_trained_in_half_precision_runs_in_single():
    keras.config.set_dtype_policy("mixed_float16")
    try:
        half = BUILDERS[0](8, 3, 5, **SMALL)
    finally:
        keras.config.set_dtype_policy("float32")
    (single := BUILDERS[0](8, 3, 5, **SMALL)).set_weights(half.get_weights())
    history = np.random.default_rng(0).normal(size=(4, 8, 3)).astype("float32")
    np.testing.assert_allclose(predict(StoredNetwork.of(half), {"history": history}), single(history), atol=1e-5)


def with_weights(change):
    """A stored network whose file of weights has gone through `change`."""
    with ZipFile(BytesIO(StoredNetwork.of(BUILDERS[0](8, 3, 5, units=[2])).archive)) as original:
        weights, archive = BytesIO(original.read("model.weights.h5")), BytesIO()
        change(weights)
        with ZipFile(archive, "w") as changed:
            changed.writestr("config.json", original.read("config.json"))
            changed.writestr("model.weights.h5", weights.getvalue())
    return StoredNetwork(archive.getvalue())


def test_weights_that_are_cut_short_are_reported():
    with pytest.raises(InputError, match="A saved network is damaged"):
        predict(with_weights(lambda weights: weights.truncate(2000)), {"history": np.ones((1, 8, 3))})


@pytest.mark.parametrize("kind", ["link", "raw bytes", "virtual"])
def test_weights_are_never_read_from_another_file(kind, tmp_path):
    with h5py.File(other := tmp_path / "other.h5", "w") as file:
        file["values"] = np.ones(2, "float32")

    def refer(weights):
        with h5py.File(weights, "r+") as file:
            del (group := file["layers/temporal_attention/vars"])["0"]
            if kind == "link":
                group["0"] = h5py.ExternalLink(other, "values")
            elif kind == "raw bytes":
                group.create_dataset("0", (2,), "float32", external=[(other, 0, 8)])
            else:
                (layout := h5py.VirtualLayout((2,), "float32"))[:] = h5py.VirtualSource(other, "values", (2,))
                group.create_virtual_dataset("0", layout)

    with pytest.raises(InputError, match="temporal_attention/vars/0 refers to another file"):
        predict(with_weights(refer), {"history": np.ones((1, 8, 3))})
