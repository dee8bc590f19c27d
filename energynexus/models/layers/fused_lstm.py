"""Keras' LSTM layer, run through TensorFlow's fused CPU kernel where that is possible."""

from typing import Any

from energynexus.storage.framework import keras, tf


@keras.saving.register_keras_serializable(package="energynexus")
class FusedLSTM(keras.layers.LSTM):
    """`keras.layers.LSTM` with the same arguments, weights and results, and faster on a CPU.

    The whole sequence is one kernel call instead of a graph loop. The stock path serves GPUs, masks,
    recurrent dropout, other activations and reduced precision.

    Args:
        *args: As for `keras.layers.LSTM`: first the number of units.
        **kwargs: As for `keras.layers.LSTM`.

    Example:
        >>> import numpy as np
        >>> tuple(FusedLSTM(8, return_sequences=True)(np.ones((2, 12, 3))).shape)
        (2, 12, 8)
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.supports_jit = not self._can_fuse()  # XLA has no such kernel.

    def inner_loop(self, sequences: Any, initial_state: Any, mask: Any, training: bool = False) -> Any:
        if not self._can_fuse() or any(part is not None for part in keras.tree.flatten(mask)):
            return super().inner_loop(sequences, initial_state, mask, training)
        steps = tf.transpose(sequences, [1, 0, 2])
        if training and self.dropout:
            steps *= self.cell.get_dropout_mask(steps[0])
        if self.go_backwards:
            steps = steps[::-1]
        weights = tf.concat([self.cell.kernel, self.cell.recurrent_kernel], axis=0)
        hidden, cell = _block_lstm(
            steps, initial_state[0], initial_state[1], weights, tf.convert_to_tensor(self.cell.bias)
        )
        return hidden[-1], tf.transpose(hidden, [1, 0, 2]), [hidden[-1], cell[-1]]

    def _can_fuse(self) -> bool:
        return (
            not self.recurrent_dropout
            and self.use_bias
            and self.activation is keras.activations.tanh
            and self.recurrent_activation is keras.activations.sigmoid
            and self.compute_dtype == "float32"
            and not tf.config.get_visible_devices("GPU")
        )


def _block_lstm(steps: Any, first_hidden: Any, first_cell: Any, weights: Any, bias: Any) -> tuple[Any, Any]:
    """Return hidden and cell states (time, batch, units) for inputs (time, batch, features).

    `BlockLSTMV2` is the same kernel with Keras' order of gates, but TensorFlow gives it the gradient of this one,
    which is wrong for it. A `tf.custom_gradient` would fix that, but leaks every traced graph.
    """
    no_peephole = tf.zeros_like(first_cell[0])
    states = tf.raw_ops.BlockLSTM(
        seq_len_max=tf.shape(steps, out_type=tf.int64)[0],
        x=steps,
        cs_prev=first_cell,
        h_prev=first_hidden,
        w=_in_kernel_order(weights),
        b=_in_kernel_order(bias),
        wci=no_peephole,
        wcf=no_peephole,
        wco=no_peephole,
        forget_bias=0.0,
        cell_clip=-1.0,
    )
    return states.h, states.cs


def _in_kernel_order(gates: Any) -> Any:
    input_gate, forget, candidate, output = tf.split(gates, 4, axis=-1)
    return tf.concat([input_gate, candidate, forget, output], axis=-1)
