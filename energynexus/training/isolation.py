"""Keeps the global state of Keras and TensorFlow apart between our networks and the user's own."""

# ruff: noqa: NPY002
import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from energynexus.storage.framework import keras, tf


@contextmanager
def isolated_keras(mixed_precision: bool = False, seed: int = 0) -> Iterator[None]:
    """Run a block with fresh layer names, our dtype policy and seeded global generators, then restore the caller's.

    Layer names decide the order of some sums, so a fit would otherwise depend on what the process built before.
    Keras can reset its state (`clear_session`) but has no public way to restore it, hence the private import.
    """
    from keras.src.backend.common import global_state

    state = vars(global_state.GLOBAL_STATE_TRACKER)
    saved, floatx = dict(state), keras.config.floatx()
    try:
        state.clear()
        keras.config.set_floatx("float32")
        keras.config.set_dtype_policy(fastest_precision() if mixed_precision else "float32")
        with _seeded(seed):
            yield
    finally:
        keras.config.set_floatx(floatx)
        state.clear()
        state.update(saved)


def fastest_precision() -> str:
    """Mixed float16 on a GPU with tensor cores. A CPU would lose the fused LSTM kernel, so it stays on float32."""
    capabilities = [
        tf.config.experimental.get_device_details(gpu).get("compute_capability", (0, 0))
        for gpu in tf.config.get_visible_devices("GPU")
    ]
    return "mixed_float16" if capabilities and min(capabilities) >= (7, 0) else "float32"


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed the global generators of Python, NumPy and TensorFlow for a block. A user's own layers draw on them."""
    from tensorflow.python.eager.context import context

    eager = context()
    python, numpy, tensorflow = random.getstate(), np.random.get_state(), (eager._seed, getattr(eager, "_rng", None))
    random.seed(seed)
    np.random.seed(seed)
    eager._seed, eager._rng = seed, random.Random(seed)  # `tf.random.set_seed` would restart the user's random ops.
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)
        eager._seed, eager._rng = tensorflow


def release_kernels() -> None:
    """Empty TensorFlow's kernel cache, which grows with every fit.

    That restarts seeded random ops, so it is skipped where the user has set a global seed.
    """
    from tensorflow.python.eager.context import context

    if context()._seed is None:
        context().clear_kernel_cache()
