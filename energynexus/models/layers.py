"""Custom layers. They are registered, so models that use them save and load as `.keras` files."""

from typing import Any

from energynexus.storage.framework import keras

ops = keras.ops


@keras.saving.register_keras_serializable(package="energynexus")
class TemporalAttention(keras.layers.Layer):
    """a = softmax over time of (w · hₜ), context = Σₜ aₜ hₜ.

    Maps states (batch, time, units) to the context (batch, units) and the weights (batch, time).
    """

    def __init__(self, seed: int | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.seed = seed

    def build(self, shape: tuple[int, ...]) -> None:
        # A bias would shift every score alike, which the softmax ignores.
        self.scorer = self.add_weight((shape[-1],), keras.initializers.GlorotUniform(self.seed), name="scorer")

    def call(self, states: Any) -> tuple[Any, Any]:
        weights = ops.softmax(ops.sum(states * self.scorer, axis=-1), axis=1)
        return ops.sum(states * ops.expand_dims(weights, -1), axis=1), weights


@keras.saving.register_keras_serializable(package="energynexus")
class StepHeads(keras.layers.Layer):
    """A linear head of its own for each step: (batch, steps, units) or (batch, units) to (batch, steps, outputs)."""

    def __init__(
        self, steps: int, outputs: int, start_at_zero: bool = False, seed: int | None = None, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.steps, self.outputs, self.start_at_zero, self.seed = steps, outputs, start_at_zero, seed

    def build(self, shape: tuple[int, ...]) -> None:
        limit = (6 / (shape[-1] + self.outputs)) ** 0.5
        initializer = "zeros" if self.start_at_zero else keras.initializers.RandomUniform(-limit, limit, self.seed)
        self.kernel = self.add_weight(
            shape=(self.steps, shape[-1], self.outputs), initializer=initializer, name="kernel"
        )
        self.bias = self.add_weight(shape=(self.steps, self.outputs), initializer="zeros", name="bias")

    def call(self, features: Any) -> Any:
        equation = "bu,suo->bso" if len(features.shape) == 2 else "bsu,suo->bso"
        return ops.einsum(equation, features, self.kernel) + self.bias


@keras.saving.register_keras_serializable(package="energynexus")
class MeanAndSpread(keras.layers.Layer):
    """The mean and the standard deviation of a list of forecasts."""

    def call(self, forecasts: list[Any]) -> tuple[Any, Any]:
        stacked = ops.stack(forecasts)
        return ops.mean(stacked, axis=0), ops.std(stacked, axis=0)
