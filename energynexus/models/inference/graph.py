"""The layers of a `.keras` file, run in their order."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from energynexus.arrays import Floats
from energynexus.models.inference.layers import LAYERS, Layer
from energynexus.storage.network import StoredNetwork

# So many examples keep a layer's values in the processor's cache.
BATCH = 256
_graphs: "WeakKeyDictionary[StoredNetwork, Graph]" = WeakKeyDictionary()


def predict(network: StoredNetwork, inputs: dict[str, Any]) -> Floats:
    """The output of a network from our builders, for arrays by the names of its inputs."""
    if network not in _graphs:
        _graphs[network] = Graph.of(*network.contents())
    graph, examples = _graphs[network], len(next(iter(inputs.values())))
    batches = (slice(start, start + BATCH) for start in range(0, examples, BATCH))
    return np.concatenate([graph.run({name: values[some] for name, values in inputs.items()}) for some in batches])


@dataclass(frozen=True)
class Graph:
    """A functional model's config, and a function for each layer by name. Our builders call each layer once."""

    config: dict[str, Any]
    functions: dict[str, Callable[..., Any]]

    @classmethod
    def of(cls, config: dict[str, Any], weights: dict[str, Any]) -> "Graph":
        functions: dict[str, Callable[..., Any]] = {}
        for layer in config["layers"]:
            name, kind = layer["name"], layer["class_name"]
            if kind == "Functional":
                functions[name] = cls.of(layer["config"], weights[name])
            elif kind != "InputLayer":
                functions[name] = partial(LAYERS[kind], Layer(layer["config"], weights[name]))
        return cls(config, functions)

    def __call__(self, inputs: Floats | list[Floats]) -> Floats:
        """As a layer of another model, whose inputs come in order."""
        if not isinstance(inputs, list):
            return self.run({self.config["input_layers"][0]: inputs})
        return self.run({name: values for (name, *_), values in zip(self.config["input_layers"], inputs, strict=True)})

    def run(self, inputs: dict[str, Any]) -> Floats:
        outputs: dict[str, Any] = {}
        for layer in self.config["layers"]:
            if (name := layer["name"]) in self.functions:
                (call,) = layer["inbound_nodes"]
                states = {key: _looked_up(value, outputs) for key, value in call["kwargs"].items() if "state" in key}
                found = self.functions[name](*_looked_up(call["args"], outputs), **states)
            else:
                found = np.asarray(inputs[name], layer["config"]["dtype"])
            outputs[name] = found if isinstance(found, tuple) else (found,)
        name, _, place = self.config["output_layers"]
        return outputs[name][place]


def _looked_up(argument: Any, outputs: dict[str, Any]) -> Any:
    """The values of a tensor in a layer's call, or of a list of them."""
    if isinstance(argument, list):
        return [_looked_up(one, outputs) for one in argument]
    name, _, place = argument["config"]["keras_history"]
    return outputs[name][place]
