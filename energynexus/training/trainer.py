"""The fit loop of every network: one compiled call a lesson, which gathers its batches as it goes."""

import gc
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from energynexus.arrays import Integers
from energynexus.storage.framework import keras, tf
from energynexus.training.callbacks import learning_rates, make_callbacks, make_optimizer
from energynexus.training.isolation import isolated_keras, release_kernels
from energynexus.training.losses import Batch, summed_loss
from energynexus.training.settings import TrainingSettings

Gather = Callable[[Any, Any], tuple[Any, ...]]
VALIDATION_BATCH = 256
# Compiling costs more than an update, and each graph holds memory. Three serve an ensemble's members in turn.
TRAINERS_KEPT = 3


class Lesson(NamedTuple):
    """A dict of arrays, and example `numbers`: (steps, batch size) to train on, or (examples,) to validate on."""

    arrays: dict[str, Any]
    numbers: Integers


class Trainer:
    """Trains a functional model in place, as often as asked, and leaves it uncompiled.

    `gather(arrays, numbers)` turns a lesson's tensors and some of its numbers into the fields of a `Batch`.
    `probabilities` are those of the model's quantiles, for the pinball loss.
    """

    def __init__(self, model: Any, gather: Gather, settings: TrainingSettings, probabilities: Sequence[float] = ()):
        gc.collect()  # Earlier graphs refer to themselves.
        release_kernels()
        self._model, self._gather, self._loss = model, gather, (settings.loss, probabilities)
        # Compiling a twin that shares the layers keeps optimiser state out of the saved model.
        with isolated_keras():
            self._twin = keras.Model(model.input, model.output)
            self._twin.compile(make_optimizer(settings, model), jit_compile=False, auto_scale_loss=False)
            self.optimizer = self._twin.optimizer
            self.optimizer.build(model.trainable_variables)
        # Every fit starts from these, so a model learns the same in this process as after loading.
        seeds = [variable for variable in model.variables if variable.name == "seed_generator_state"]
        self._fresh = [(variable, variable.numpy()) for variable in self.optimizer.variables]
        self._fresh += [(state, state.numpy() * [1, 0]) for state in seeds]
        self._compiled: dict[str, Any] = {}

    @isolated_keras()
    def fit(
        self, epochs: Iterable[Iterable[Lesson]], steps: int, validation: Lesson | None, settings: TrainingSettings
    ) -> dict[str, list[float]]:
        """Run epochs of `steps` batches, and return the curves. Without validation, the last weights stand."""
        for variable, value in self._fresh:
            variable.assign(value)
        self.optimizer.learning_rate = settings.learning_rate
        chosen = make_callbacks(settings, validation is not None)
        callbacks = keras.callbacks.CallbackList(chosen, model=self._twin, epochs=settings.epochs)
        curves: dict[str, list[float]] = {}
        self._twin.stop_training = False
        callbacks.on_train_begin()
        for epoch, lessons in zip(range(settings.epochs), epochs, strict=False):
            callbacks.on_epoch_begin(epoch)
            logs = self._epoch(lessons, learning_rates(settings, epoch, steps, float(self.optimizer.learning_rate)))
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
            if self._twin.stop_training:
                break
        callbacks.on_train_end()
        return curves

    def _epoch(self, lessons: Iterable[Lesson], rates: Any) -> dict[str, float]:
        start, done, total = time.perf_counter(), 0, 0.0
        for arrays, batches in lessons:
            total += float(self._run(self._steps, arrays, batches, rates[done : done + len(batches)]))
            done += len(batches)
        return {"learning_rate": float(rates[0]), "loss": total / done, "seconds": time.perf_counter() - start}

    def _validate(self, lesson: Lesson) -> float:
        arrays = {name: tf.convert_to_tensor(values) for name, values in lesson.arrays.items()}
        batches = np.split(lesson.numbers, range(VALIDATION_BATCH, len(lesson.numbers), VALIDATION_BATCH))
        summed, count = np.sum([self._run(self._summed_loss, arrays, numbers) for numbers in batches], axis=0)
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

    def _summed_loss(self, arrays: Any, numbers: Any, training: bool = False) -> tuple[Any, Any]:
        batch = Batch(*self._gather(arrays, numbers))
        return summed_loss(self._model(batch.inputs, training=training), batch, *self._loss)

    def _run(self, function: Callable[..., Any], arrays: dict[str, Any], *others: Any) -> Any:
        """Call a function that is compiled once for any number of examples."""
        if function.__name__ not in self._compiled:
            signature = [
                {name: tf.TensorSpec([None, *values.shape[1:]], values.dtype) for name, values in arrays.items()},
                *(tf.TensorSpec([None] * values.ndim, values.dtype) for values in others),
            ]
            compiled = tf.function(lambda *given: function(*given), input_signature=signature, autograph=False)
            self._compiled[function.__name__] = compiled
        return self._compiled[function.__name__](arrays, *others)


def trainer_of(model: Any, gather: Gather, settings: TrainingSettings, probabilities: Iterable[float]) -> Trainer:
    """The trainer that lately served this model, if there is one, so that refits and updates compile nothing."""
    of_one_fit = {"epochs": 1, "samples_per_epoch": None, "learning_rate": 1.0, "schedule": "constant"}
    return _kept(model, gather, replace(settings, checkpoint=None, **of_one_fit), tuple(probabilities))  # type: ignore[arg-type]


_kept = lru_cache(TRAINERS_KEPT)(Trainer)
