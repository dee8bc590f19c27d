"""Wraps one of the architectures as a global model for many series."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from energynexus.models.builders.attention import attention_weights
from energynexus.models.builders.blocks import Blocks
from energynexus.models.layers.attention import TemporalAttention
from energynexus.models.layers.weighted_terms import WeightedTerms
from energynexus.storage.framework import keras

layers = keras.layers
# Wider embeddings and heads fit a large fleet a little better, and cost time at every step of every example.
EMBEDDING_SIZE, VALUES_PER_ROW, STEP_UNITS = 12, 12, 32


@dataclass(frozen=True)
class SharedShape:
    """`inputs` are the shapes of one example's arrays by name, as `SharedInputs` makes them.

    The network forecasts `steps` rows of `targets`, for `series` known series. Each step of its core covers a
    `patch` of so many rows. `ahead_units` is the size of the bidirectional LSTM over the rows ahead, or zero for none.
    """

    inputs: Mapping[str, tuple[int, ...]]
    steps: int
    patch: int
    targets: int
    series: int
    ahead_units: int


def build_shared(
    core: Callable[..., Any], finish: Callable[[Any], Any], outputs: int, shape: SharedShape, blocks: Blocks
) -> Any:
    """The `core` reads the history and the series' embedding, and gives a few values for each row ahead.

    A small head, the same for all rows, joins those with the row's own inputs. It gives `outputs` values a target,
    which `finish` turns into (batch, steps, targets, ...), and weights for a linear model of the row's `terms`.
    Without inputs ahead, the core gives the outputs itself.
    """
    given = {
        name: keras.Input(size, name=name, dtype="int32" if name == "series" else "float32")
        for name, size in shape.inputs.items()
    }
    initializer = keras.initializers.RandomNormal(stddev=0.1, seed=blocks.seed())
    embedded = layers.Embedding(shape.series + 1, EMBEDDING_SIZE, initializer)(given["series"])
    static = layers.Concatenate()([layers.Flatten()(embedded), given["facts"]])

    def with_static(*sequences: Any, name: str | None = None) -> Any:
        return layers.Concatenate(name=name)([*sequences, layers.RepeatVector(sequences[0].shape[1])(static)])

    history = with_static(given["history"], name="core_history")
    if "rows" not in given:
        network = core(history.shape[-1], shape.steps, n_outputs=outputs)
        return keras.Model(given, finish(network(history)), name=f"shared_{network.name}")

    rows = with_static(given["rows"])
    if shape.ahead_units:
        rows = blocks.bidirectional(blocks.dense(2 * shape.ahead_units)(rows), shape.ahead_units)
    if margin := (rows.shape[1] - shape.steps) // 2:
        rows = layers.Cropping1D(margin)(rows)
    ahead = with_static(given["periods"]) if "periods" in given else rows
    network = core(history.shape[-1], ahead.shape[1], n_outputs=shape.patch * VALUES_PER_ROW, n_ahead=ahead.shape[-1])
    by_row = layers.Reshape((-1, shape.targets, shape.patch, VALUES_PER_ROW))(network([history, ahead]))
    by_row = layers.Reshape((-1, shape.targets * VALUES_PER_ROW))(layers.Permute((1, 3, 2, 4))(by_row))
    if excess := by_row.shape[1] - shape.steps:
        by_row = layers.Cropping1D((0, excess))(by_row)

    joined = layers.Concatenate()([by_row, rows, *([given["terms"]] if "terms" in given else [])])
    hidden = layers.Concatenate()([by_row, blocks.dense(STEP_UNITS * min(shape.targets, 4))(joined)])
    forecast = finish(_readout(shape.targets * outputs, blocks)(hidden))
    if "terms" in given:
        weights = _readout(given["terms"].shape[-1], blocks)(hidden)
        linear = WeightedTerms(shape.targets, dtype="float32")(weights, given["terms"])
        linear = linear if len(forecast.shape) == 4 else layers.Reshape(forecast.shape[1:], dtype="float32")(linear)
        forecast = layers.Add(dtype="float32")([forecast, linear])
    return keras.Model(given, forecast, name=f"shared_{network.name}")


def _readout(units: int, blocks: Blocks) -> Any:
    """An output layer with small initial weights. At zero it would pass no gradient to the core's zero readout."""
    initializer = keras.initializers.RandomNormal(stddev=0.02, seed=blocks.seed())
    return layers.Dense(units, kernel_initializer=initializer, dtype="float32")


def shared_attention(model: Any, inputs: Mapping[str, Any]) -> Any:
    """The attention weights (batch, history steps) of a shared network, or None if its core has no attention."""
    core = next(layer for layer in model.layers if isinstance(layer, keras.Model))
    if not any(isinstance(layer, TemporalAttention) for layer in core.layers):
        return None
    core_history = keras.Model(model.input, model.get_layer("core_history").output, name="core_input")
    return attention_weights(core, core_history(inputs))
