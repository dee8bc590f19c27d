"""The fit loop of every network: one compiled call an epoch, which gathers its batches as it goes."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from energynexus.arrays import Integers
from energynexus.storage.framework import keras, tf
from energynexus.training.callbacks import make_callbacks, make_optimizer
from energynexus.training.settings import TrainingSettings

Gather = Callable[[Any, Any], tuple[Any, ...]]
VALIDATION_BATCH = 256


def fit_network(
    model: Any,
    gather: Gather,
    train: Integers,
    validation: Integers | None,
    settings: TrainingSettings,
    seed: int = 0,
) -> dict[str, list[float]]:
    """Train a functional model in place, leave it uncompiled, and return its curves, a value an epoch.

    `train` and `validation` are example numbers. `gather(numbers, epoch)` turns a tensor of them into the model's
    inputs, its targets and, optionally, factors for its outputs; validation passes the last epoch. NaN targets are
    left out of the loss. Without validation examples, all epochs run and the last weights stand.
    """
    tf.random.set_seed(seed)  # This also empties TensorFlow's cache of kernels, which would grow with every fit.
    size = min(settings.batch_size, len(train))
    steps = max(1, min(settings.samples_per_epoch or len(train), len(train)) // size)
    # Compiling a twin that shares the layers keeps optimiser state out of the saved model.
    twin = keras.Model(model.input, model.output)
    twin.compile(make_optimizer(settings, steps * settings.epochs), jit_compile=False)
    twin.optimizer.build(model.trainable_variables)
    train_epoch = _compile_epoch(model, twin.optimizer, gather, settings.loss)
    validation_loss = _compile_validation(model, gather, settings)

    chosen = make_callbacks(settings, validation is not None)
    callbacks = keras.callbacks.CallbackList(chosen, model=twin, epochs=settings.epochs)
    curves: dict[str, list[float]] = {}
    twin.stop_training = False
    callbacks.on_train_begin()
    for epoch, batches in zip(range(settings.epochs), _shuffled_epochs(train, steps, size, seed), strict=False):
        callbacks.on_epoch_begin(epoch)
        start = time.perf_counter()
        logs = {"learning_rate": float(twin.optimizer.learning_rate), "loss": float(train_epoch(batches, epoch))}
        logs["seconds"] = time.perf_counter() - start
        if not np.isfinite(logs["loss"]):
            raise FloatingPointError(f"Training diverged in epoch {epoch + 1}. Lower learning_rate or set clip_norm.")
        if validation is not None:
            callbacks.on_test_begin()
            logs["val_loss"] = validation_loss(validation)
            callbacks.on_test_end()
        for name, value in logs.items():
            curves.setdefault(name, []).append(value)
        callbacks.on_epoch_end(epoch, logs)
        if twin.stop_training:
            break
    callbacks.on_train_end()
    return curves


def _shuffled_epochs(numbers: Integers, steps: int, size: int, seed: int) -> Iterator[Integers]:
    """Yield (steps, size) batches. Every example is used once before any is used again."""
    generator = np.random.default_rng(seed)
    waiting = numbers[:0]
    while True:
        if len(waiting) < steps * size:
            waiting = np.concatenate([waiting, generator.permutation(numbers)])
        batches, waiting = np.split(waiting, [steps * size])
        yield batches.reshape(steps, size)


def _summed_loss(model: Any, batch: tuple[Any, ...], kind: str, training: bool) -> tuple[Any, Any]:
    """The loss summed over the observed targets, and their number."""
    inputs, truth, *factors = batch
    forecast = math.prod(factors, start=tf.cast(model(inputs, training=training), truth.dtype))
    observed = tf.math.is_finite(truth)
    error = tf.abs(tf.where(observed, forecast - truth, 0.0))
    if kind == "mse":
        error = tf.square(error)
    elif kind == "huber":
        error = tf.where(error < 1, 0.5 * tf.square(error), error - 0.5)
    return tf.reduce_sum(error), tf.reduce_sum(tf.cast(observed, error.dtype))


def _compile_epoch(model: Any, optimizer: Any, gather: Gather, kind: str) -> Any:
    def train_epoch(batches: Any, epoch: Any) -> Any:
        def step(index: Any, total: Any) -> Any:
            batch = gather(batches[index], epoch)
            with tf.GradientTape() as tape:
                summed, count = _summed_loss(model, batch, kind, training=True)
                loss = tf.math.divide_no_nan(summed, count)
                objective = optimizer.scale_loss(loss + sum(model.losses))
            optimizer.apply(tape.gradient(objective, model.trainable_variables), model.trainable_variables)
            return index + 1, total + loss

        steps = tf.shape(batches)[0]
        _, total = tf.while_loop(lambda index, _: index < steps, step, (0, 0.0), parallel_iterations=1)
        return total / tf.cast(steps, tf.float32)

    signature = [tf.TensorSpec([None, None], tf.int64), tf.TensorSpec([], tf.int32)]
    return tf.function(train_epoch, input_signature=signature, autograph=False)


def _compile_validation(model: Any, gather: Gather, settings: TrainingSettings) -> Callable[[Integers], float]:
    @tf.function(input_signature=[tf.TensorSpec([None], tf.int64)], autograph=False)
    def batch_loss(numbers: Any) -> Any:
        return _summed_loss(model, gather(numbers, tf.constant(settings.epochs - 1)), settings.loss, training=False)

    def mean_loss(numbers: Integers) -> float:
        starts = range(0, len(numbers), VALIDATION_BATCH)
        summed, count = np.sum([batch_loss(numbers[start : start + VALIDATION_BATCH]) for start in starts], axis=0)
        return float(summed / max(count, 1))

    return mean_loss
