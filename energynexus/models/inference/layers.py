"""What each layer of our builders computes once it is trained. The functions take the arguments of its Keras call."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy.special import ndtri, softmax

from energynexus.arrays import Floats

ACTIVATIONS: dict[str, Callable[[Floats], Floats]] = {"linear": lambda x: x, "relu": lambda x: np.maximum(x, 0)}


@dataclass(frozen=True)
class Layer:
    """A Keras layer's config, and its weights with those of its inner layers, in Keras' order."""

    config: dict[str, Any]
    weights: list[Floats]


def dense(layer: Layer, values: Floats) -> Floats:
    kernel, *bias = layer.weights
    outputs = (values.reshape(-1, len(kernel)) @ kernel).reshape(*values.shape[:-1], -1)
    return ACTIVATIONS[layer.config["activation"]](outputs + bias[0] if bias else outputs)


def lstm(layer: Layer, steps: Floats, initial_state: Sequence[Floats] | None = None) -> Floats | tuple[Floats, ...]:
    (kernel, recurrent, bias), units = layer.weights, layer.config["units"]
    hidden, cell = initial_state or np.zeros((2, len(steps), units), np.float32)
    # Keras' gates are input, forget, candidate and output. One tanh serves all, as σ(x) = (1 + tanh(x / 2)) / 2.
    halves = np.repeat(np.array([0.5, 0.5, 1, 0.5], np.float32), units)
    weights, bias = np.vstack([kernel, recurrent]).T * halves[:, None], (bias * halves)[:, None]
    # With the batch on the last axis, each gate is one run of memory.
    hidden, cell, states = hidden.T, cell.T, []
    for step in steps.transpose(1, 2, 0)[:: -1 if layer.config["go_backwards"] else 1]:
        opened, kept, candidate, shown = np.tanh(weights @ np.vstack([step, hidden]) + bias).reshape(4, units, -1)
        cell = ((1 + kept) * cell + (1 + opened) * candidate) / 2
        hidden = (1 + shown) * np.tanh(cell) / 2
        states.append(hidden)
    outputs = np.array(states).transpose(2, 0, 1) if layer.config["return_sequences"] else hidden.T
    return (outputs, hidden.T, cell.T) if layer.config["return_state"] else outputs


def bidirectional(layer: Layer, steps: Floats) -> Floats:
    forward = lstm(Layer(layer.config["layer"]["config"], layer.weights[:3]), steps)
    backward = lstm(Layer(layer.config["backward_layer"]["config"], layer.weights[3:]), steps)
    return np.concatenate([forward, np.flip(backward, 1)], axis=-1)


def batch_norm(layer: Layer, values: Floats) -> Floats:
    scale, offset, mean, variance = layer.weights
    return (values - mean) * (scale / np.sqrt(variance + layer.config["epsilon"])) + offset


def cropping(layer: Layer, steps: Floats) -> Floats:
    before, after = layer.config["cropping"]
    return steps[:, before : steps.shape[1] - after]


def temporal_attention(layer: Layer, states: Floats) -> tuple[Floats, Floats]:
    weights = softmax(np.einsum("btu,u->bt", states, layer.weights[0]), axis=1)
    return np.einsum("btu,bt->bu", states, weights), weights


def step_heads(layer: Layer, features: Floats) -> Floats:
    kernel, bias = layer.weights
    by_step = features.swapaxes(0, 1) if features.ndim == 3 else features
    return (by_step @ kernel).swapaxes(0, 1) + bias


def weighted_terms(layer: Layer, weights: Floats, terms: Floats) -> Floats:
    return (weights * terms).reshape(*terms.shape[:2], layer.config["targets"], -1).sum(axis=-1, keepdims=True)


def ordered_quantiles(layer: Layer, values: Floats) -> Floats:
    sums = sums_of_gaps(layer.config["probabilities"], layer.config["width"])
    rows = values.reshape(-1, len(sums))
    softplus = np.maximum(rows, 0) + np.log1p(np.exp(-np.abs(rows)))
    return (rows[:, len(sums) // 2, None] + softplus @ sums).reshape(*values.shape[:2], -1, len(sums))


def sums_of_gaps(probabilities: Sequence[float], width: float) -> Floats:
    """The matrix that adds up gaps outward from the median. Gaps of log 2 give a normal distribution of this width."""
    normal, middle = width * ndtri(probabilities), len(probabilities) // 2
    sums = np.zeros((len(normal), len(normal)), np.float32)
    for lower in range(middle):
        sums[lower, : lower + 1] = (normal[lower] - normal[lower + 1]) / np.log(2)
    for upper in range(middle + 1, len(normal)):
        sums[upper, upper:] = (normal[upper] - normal[upper - 1]) / np.log(2)
    return sums


LAYERS: dict[str, Callable[..., Any]] = {
    "Add": lambda _, parts: reduce(np.add, parts),
    "BatchNormalization": batch_norm,
    "Bidirectional": bidirectional,
    "Concatenate": lambda layer, parts: np.concatenate(parts, axis=layer.config["axis"]),
    "Cropping1D": cropping,
    "Dense": dense,
    "Dropout": lambda _, values: values,
    "Embedding": lambda layer, numbers: layer.weights[0][numbers],
    "Flatten": lambda _, values: values.reshape(len(values), -1),
    "FusedBatchNorm": batch_norm,
    "FusedLSTM": lstm,
    "OrderedQuantiles": ordered_quantiles,
    "Permute": lambda layer, values: values.transpose(0, *layer.config["dims"]),
    "ReLU": lambda _, values: ACTIVATIONS["relu"](values),
    "RepeatVector": lambda layer, values: values[:, None].repeat(layer.config["n"], axis=1),
    "Reshape": lambda layer, values: values.reshape(len(values), *layer.config["target_shape"]),
    "SpatialDropout1D": lambda _, values: values,
    "StepHeads": step_heads,
    "TemporalAttention": temporal_attention,
    "WeightedTerms": weighted_terms,
}
