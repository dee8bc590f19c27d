"""The fit loop of every network. One compiled call runs all the batches of a chunk."""

import gc
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from energynexus.storage.framework import keras, tf
from energynexus.training.batches import Arrays, Chunk, TrainingData, prefetched
from energynexus.training.callbacks import learning_rates, make_callbacks, make_optimizer
from energynexus.training.isolation import isolated_keras, release_kernels
from energynexus.training.losses import Batch, summed_loss
from energynexus.training.settings import TrainingSettings

Gather = Callable[[Arrays, Any], tuple[Any, ...]]
VALIDATION_BATCH = 256
# Compiling takes longer than an update, and each compiled graph holds memory. Three serve an ensemble's members.
CACHED_TRAINERS = 3


def fit_network(
    model: Any,
    gather: Gather,
    data: TrainingData,
    settings: TrainingSettings,
    probabilities: Iterable[float] = (),
    curriculum: Callable[[Arrays], Arrays] | None = None,
) -> dict[str, list[float]]:
    """Train a functional Keras model in place, and leave it uncompiled.

    Args:
        model: The model. Training continues from its present weights.
        gather: Turns a chunk's tensors and one batch of indices into the fields of a `Batch`. Pass the same function
            to later fits of the model, and they reuse the compiled graph.
        data: The examples. With validation the best epoch's weights are kept, and without it the last.
        settings: The optimiser, schedule, loss and stopping rule.
        probabilities: Those of the model's quantiles, for the pinball loss.
        curriculum: Simplifies the training arrays in the first quarter of the epochs.

    Returns:
        The learning curves by name, with a value for each epoch.

    Raises:
        FloatingPointError: The loss is no longer finite.
    """
    steps, batch_size = settings.epoch_shape(len(data))
    chunks = (
        Chunk(curriculum(chunk.arrays), chunk.indices) if curriculum and number < settings.epochs // 4 else chunk
        for number, epoch in zip(range(settings.epochs), data.epochs(steps, batch_size), strict=False)
        for chunk in epoch
    )
    # These settings are not compiled into the graph, so they are kept out of the cache's key.
    compiled = replace(
        settings, epochs=1, samples_per_epoch=None, learning_rate=1.0, schedule="constant", checkpoint=None
    )
    trainer = _cached_trainer(model, gather, compiled, tuple(probabilities))
    validation = data.validation_chunk(steps * batch_size)
    with closing(prefetched(chunks)) as ready:
        return trainer.fit(ready, steps, validation, settings)


class Trainer:
    """The optimiser and the compiled steps of one model, which serve all its fits."""

    def __init__(self, model: Any, gather: Gather, settings: TrainingSettings, probabilities: Sequence[float] = ()):
        _free_discarded_graphs()
        self._model, self._gather, self._loss = model, gather, (settings.loss, probabilities)
        # Compiling a second model on the same layers keeps the optimiser's state out of the saved model.
        with isolated_keras():
            self._keras_model = keras.Model(model.input, model.output)
            self._keras_model.compile(make_optimizer(settings, model), jit_compile=False, auto_scale_loss=False)
            self.optimizer = self._keras_model.optimizer
            self.optimizer.build(model.trainable_variables)
        # Each fit resets the optimiser and the dropout seeds, so a model trains the same here as after loading.
        seeds = [variable for variable in model.variables if variable.name == "seed_generator_state"]
        self._initial_state = [(variable, variable.numpy()) for variable in self.optimizer.variables]
        self._initial_state += [(state, state.numpy() * [1, 0]) for state in seeds]
        self._compiled: dict[str, Any] = {}

    @isolated_keras()
    def fit(
        self, chunks: Iterator[Chunk], steps: int, validation: Chunk | None, settings: TrainingSettings
    ) -> dict[str, list[float]]:
        """Run epochs of `steps` batches, and return the curves."""
        for variable, value in self._initial_state:
            variable.assign(value)
        self.optimizer.learning_rate = settings.learning_rate
        listed = make_callbacks(settings, validation is not None)
        callbacks = keras.callbacks.CallbackList(listed, model=self._keras_model, epochs=settings.epochs)
        curves: dict[str, list[float]] = {}
        self._keras_model.stop_training = False
        callbacks.on_train_begin()
        for epoch in range(settings.epochs):
            callbacks.on_epoch_begin(epoch)
            logs = self._epoch(chunks, learning_rates(settings, epoch, steps, float(self.optimizer.learning_rate)))
            if not np.isfinite(logs["loss"]):
                raise FloatingPointError(
                    f"Training diverged in epoch {epoch + 1}. Lower learning_rate or set clip_norm."
                )
            if validation is not None:
                callbacks.on_test_begin()
                logs["val_loss"] = self._validate(validation)
                callbacks.on_test_end()
            for name, value in logs.items():
                curves.setdefault(name, []).append(value)
            callbacks.on_epoch_end(epoch, logs)
            if self._keras_model.stop_training:
                break
        callbacks.on_train_end()
        return curves

    def _epoch(self, chunks: Iterator[Chunk], rates: Any) -> dict[str, float]:
        start, done, total = time.perf_counter(), 0, 0.0
        while done < len(rates):
            arrays, batches = next(chunks)
            total += float(self._run(self._steps, arrays, batches, rates[done : done + len(batches)]))
            done += len(batches)
        return {"learning_rate": float(rates[0]), "loss": total / done, "seconds": time.perf_counter() - start}

    def _validate(self, chunk: Chunk) -> float:
        arrays = {name: tf.convert_to_tensor(values) for name, values in chunk.arrays.items()}
        batches = np.split(chunk.indices, range(VALIDATION_BATCH, len(chunk.indices), VALIDATION_BATCH))
        summed, count = np.sum([self._run(self._summed_loss, arrays, indices) for indices in batches], axis=0)
        return float(summed / max(count, 1))

    def _steps(self, arrays: Any, batches: Any, rates: Any) -> Any:
        model, optimizer = self._model, self.optimizer

        def step(index: Any, total: Any) -> Any:
            optimizer.learning_rate = rates[index]
            with tf.GradientTape() as tape:
                loss = tf.math.divide_no_nan(*self._summed_loss(arrays, batches[index], training=True))
                objective = optimizer.scale_loss(loss + sum(tf.cast(penalty, loss.dtype) for penalty in model.losses))
            gradients = tape.gradient(objective, model.trainable_variables, unconnected_gradients="zero")
            optimizer.apply([tf.convert_to_tensor(gradient) for gradient in gradients], model.trainable_variables)
            return index + 1, total + loss

        steps = tf.shape(batches)[0]
        return tf.while_loop(lambda index, _: index < steps, step, (0, 0.0), parallel_iterations=1)[1]

    def _summed_loss(self, arrays: Any, indices: Any, training: bool = False) -> tuple[Any, Any]:
        batch = Batch(*self._gather(arrays, indices))
        return summed_loss(self._model(batch.inputs, training=training), batch, *self._loss)

    def _run(self, function: Callable[..., Any], arrays: Arrays, *others: Any) -> Any:
        """Call a function that is compiled once for any number of examples."""
        if function.__name__ not in self._compiled:
            signature = [
                {name: tf.TensorSpec([None, *values.shape[1:]], values.dtype) for name, values in arrays.items()},
                *(tf.TensorSpec([None] * values.ndim, values.dtype) for values in others),
            ]
            compiled = tf.function(lambda *given: function(*given), input_signature=signature, autograph=False)
            self._compiled[function.__name__] = compiled
        return self._compiled[function.__name__](arrays, *others)


_cached_trainer = lru_cache(CACHED_TRAINERS)(Trainer)


def forget_trainers() -> None:
    """Free the compiled graphs, once their models will not be trained again in this process."""
    if _cached_trainer.cache_info().currsize:
        _cached_trainer.cache_clear()
        _free_discarded_graphs()


def _free_discarded_graphs() -> None:
    gc.collect()  # They hold reference cycles, so only the collector frees them.
    release_kernels()
