"""Keras and TensorFlow, started quietly. Import them from here, and only where a network is really used."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import TemporaryFile

from energynexus.errors import InputError

os.environ["KERAS_BACKEND"] = os.environ.get("KERAS_BACKEND") or "tensorflow"
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("TF_FORCE_GPU_ALLOW_GROWTH", "true")  # Leave GPU memory for the workers.


@contextmanager
def _start_up_notices_hidden() -> Iterator[None]:
    """TensorFlow's C++ side writes notices to descriptor 2 before it reads its own log level."""
    sys.stderr.flush()
    original = os.dup(2)
    with TemporaryFile() as sink:
        os.dup2(sink.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(original, 2)
            os.close(original)


def _require_tensorflow_backend() -> None:
    """Keras takes its backend from the environment, once, when it is first imported."""
    imported = sys.modules.get("keras")
    backend = imported.backend.backend() if imported else os.environ["KERAS_BACKEND"]
    if backend != "tensorflow":
        raise InputError(
            f'The networks need Keras on TensorFlow, but its backend is "{backend}". '
            "Set KERAS_BACKEND=tensorflow before Keras is imported."
        )


_require_tensorflow_backend()
with _start_up_notices_hidden():
    import keras
    import tensorflow as tf

    tf.config.list_physical_devices()

tf.get_logger().setLevel("ERROR")

__all__ = ["keras", "tf"]
