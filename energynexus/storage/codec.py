"""Estimators as JSON, arrays and networks, and back.

What can be stored: JSON's own values, tuples, dicts with text keys, numeric and datetime arrays, `StoredNetwork`,
and this package's estimators and dataclasses. An estimator is its parameters and the attributes that end in `_`.
"""

import dataclasses
import math
from importlib import import_module
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from energynexus.storage.network import StoredNetwork


@dataclasses.dataclass
class Attachments:
    """The parts of a value that do not fit in JSON, by name."""

    arrays: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    networks: dict[str, StoredNetwork] = dataclasses.field(default_factory=dict)


def encode(value: Any, attachments: Attachments) -> Any:
    """Return the value as JSON data, moving its arrays and networks into `attachments`."""

    def each(mapping: dict[str, Any]) -> dict[str, Any]:
        if not all(isinstance(key, str) for key in mapping):
            raise TypeError(f"Expected text keys, received {list(mapping)}.")
        return {key: encode(item, attachments) for key, item in mapping.items()}

    match value:
        case np.generic():
            return encode(value.item(), attachments)
        case float() if not math.isfinite(value):
            return {"float": str(value)}
        case None | bool() | int() | float() | str():
            return value
        case list():
            return [encode(item, attachments) for item in value]
        case tuple():
            return {"tuple": encode(list(value), attachments)}
        case dict():
            return {"dict": each(value)}
        case np.ndarray() if not value.dtype.hasobject:
            name = f"array_{len(attachments.arrays)}"
            attachments.arrays[name] = value
            return {"array": name}
        case StoredNetwork():
            name = f"network_{len(attachments.networks)}.keras"
            attachments.networks[name] = value
            return {"network": name}
    kind = type(value)
    if not _is_storable(kind):
        raise TypeError(f"Cannot store a {kind.__module__}.{kind.__name__} without pickle.")
    if isinstance(value, BaseEstimator):
        parameters = value.get_params(deep=False)
    else:
        parameters = {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.init}
    state = {name: item for name, item in vars(value).items() if _is_state(name)}
    return {"class": f"{kind.__module__}.{kind.__name__}", "parameters": each(parameters), "state": each(state)}


def decode(data: Any, attachments: Attachments) -> Any:
    """Rebuild what `encode` described. Only this package's estimators and dataclasses are ever constructed."""

    def each(mapping: dict[str, Any]) -> dict[str, Any]:
        return {key: decode(item, attachments) for key, item in mapping.items()}

    match data:
        case list():
            return [decode(item, attachments) for item in data]
        case {"float": text}:
            return float(text)
        case {"tuple": items}:
            return tuple(decode(items, attachments))
        case {"dict": mapping}:
            return each(mapping)
        case {"array": name}:
            return attachments.arrays[name]
        case {"network": name}:
            return attachments.networks[name]
        case {"class": path, "parameters": parameters, "state": state}:
            value = _storable_class(path)(**each(parameters))
            vars(value).update({name: item for name, item in each(state).items() if _is_state(name)})
            return value
        case dict():
            raise ValueError(f"unknown entry with keys {list(data)}")
    return data


def _is_state(name: str) -> bool:
    return name.endswith("_") and not name.startswith("_")


def _is_storable(kind: object) -> bool:
    return (
        isinstance(kind, type)
        and kind.__module__.startswith("energynexus.")
        and (issubclass(kind, BaseEstimator) or dataclasses.is_dataclass(kind))
    )


def _storable_class(path: str) -> Any:
    module, _, name = path.rpartition(".")
    kind = getattr(import_module(module), name, None) if module.startswith("energynexus.") else None
    if not _is_storable(kind):
        raise ValueError(f"{path} is not a part of any EnergyNexus model")
    return kind
