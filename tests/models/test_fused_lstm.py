import numpy as np
import pytest

from energynexus.models import FusedLSTM
from energynexus.storage.framework import keras, tf

generator = np.random.default_rng(0)
INPUTS = tf.constant(generator.normal(size=(5, 9, 4)), tf.float32)
STATE = [tf.constant(3 * generator.normal(size=(5, 6)), tf.float32) for _ in range(2)]
MASK = tf.sequence_mask([9, 3, 5, 9, 1], 9)


def outputs_and_gradients(layer, **arguments):
    with tf.GradientTape() as tape:
        tape.watch([INPUTS, *STATE])
        outputs = keras.tree.flatten(layer(INPUTS, initial_state=STATE, **arguments))
        loss = sum(tf.reduce_sum(tf.sin((place + 1) * output)) for place, output in enumerate(outputs))
    return [*outputs, *tape.gradient(loss, [INPUTS, *STATE, *layer.trainable_variables])]


def is_fused(layer, **arguments):
    graph = tf.function(lambda inputs: layer(inputs, **arguments)).get_concrete_function(INPUTS).graph
    return any(operation.type == "BlockLSTM" for operation in graph.get_operations())


@pytest.mark.parametrize(
    ("options", "arguments", "fused"),
    [
        ({}, {}, True),
        ({"return_sequences": True, "return_state": True}, {}, True),
        ({"return_sequences": True, "go_backwards": True}, {}, True),
        ({"dropout": 0.4, "seed": 1}, {"training": True}, True),
        ({"recurrent_dropout": 0.4, "seed": 1}, {"training": True}, False),
        ({"return_sequences": True}, {"mask": MASK}, False),
        ({"activation": "relu"}, {}, False),
        ({"use_bias": False}, {}, False),
    ],
)
def test_outputs_and_gradients_match_the_stock_layer(options, arguments, fused):
    # Without cuDNN's attempt, the stock layer draws the same dropout masks.
    stock, ours = keras.layers.LSTM(6, use_cudnn=False, **options), FusedLSTM(6, use_cudnn=False, **options)
    for layer in (stock, ours):
        layer.build(INPUTS.shape)
    stock.set_weights([generator.normal(size=weight.shape) / 2 for weight in stock.weights])
    ours.set_weights(stock.get_weights())
    expected, found = outputs_and_gradients(stock, **arguments), outputs_and_gradients(ours, **arguments)
    for theirs, mine in zip(expected, found, strict=True):
        np.testing.assert_allclose(mine, theirs, rtol=1e-3, atol=1e-4)
    assert is_fused(ours, **arguments) == fused
