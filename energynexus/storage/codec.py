"""Estimators as JSON, arrays and networks, and back.

What can be stored: JSON's own values, tuples, dicts with text keys, numeric and datetime arrays, `StoredNetwork`,
and this package's estimators and dataclasses. An estimator is its parameters and the attributes that end in `_`.
"""

import dataclasses
import hashlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from energynexus.storage.network import StoredNetwork
from energynexus.storage.parts import NeedsPickleError, part_class, part_name


@dataclasses.dataclass
class Attachments:
    """The parts of a value that do not fit in JSON, by name. Equal arrays are kept once.

    `link` maps a part that is stored in another folder to its number, and any other to None. `follow` is its inverse.
    """

    arrays: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    networks: dict[str, StoredNetwork] = dataclasses.field(default_factory=dict)
    link: Callable[[Any], int | None] | None = None
    follow: Callable[[int], Any] | None = None
    _names: dict[int, tuple[str, np.ndarray]] = dataclasses.field(default_factory=dict)

    def keep(self, array: np.ndarray) -> str:
        if id(array) not in self._names:  # Holding the array keeps its id unique.
            digest = hashlib.sha256(f"{array.dtype} {array.shape}".encode())
            digest.update(array.ravel().view(np.uint8).data)
            self._names[id(array)] = (f"array_{digest.hexdigest()[:24]}", array)
        name = self._names[id(array)][0]
        self.arrays[name] = array
        return name


def encode(value: Any, attachments: Attachments) -> Any:
    """Return the value as JSON data, moving its arrays and networks into `attachments`."""

    def each(mapping: dict[str, Any]) -> dict[str, Any]:
        if not all(isinstance(key, str) for key in mapping):
            raise NeedsPickleError(f"a dict with the keys {list(mapping)} cannot be saved without pickle")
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
            return {"array": attachments.keep(value)}
        case StoredNetwork():
            value.require_plain_layers()
            name = f"network_{len(attachments.networks)}.keras"
            attachments.networks[name] = value
            return {"network": name}
    name = part_name(type(value))
    if attachments.link and (number := attachments.link(value)) is not None:
        return {"shared": number}
    if isinstance(value, BaseEstimator):
        # A model may name settings that only its first fit needs, such as the function that builds its network.
        unsaved = getattr(value, "unsaved_settings", ())
        parameters = {key: None if key in unsaved else item for key, item in value.get_params(deep=False).items()}
    else:
        parameters = {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.init}
    state = {key: item for key, item in vars(value).items() if _is_state(key)}
    return {"part": name, "holds": [*parameters, *state], "parameters": each(parameters), "state": each(state)}


def decode(data: Any, attachments: Attachments) -> Any:
    """Rebuild what `encode` described. Only this package's estimators and dataclasses are ever constructed."""

    def each(mapping: dict[str, Any]) -> dict[str, Any]:
        return {key: decode(item, attachments) for key, item in mapping.items()}

    if not isinstance(data, dict | list):
        return data
    match data:
        case list():
            return [decode(item, attachments) for item in data]
        case {"float": text}:
            return float(text)
        case {"tuple": items}:
            return tuple(decode(items, attachments))
        case {"dict": mapping}:
            return each(mapping)
        case {"array": name} | {"network": name}:
            if (found := (attachments.arrays if "array" in data else attachments.networks).get(name)) is None:
                raise ValueError(f"{name} is missing")
            # Equal arrays share an entry, and each owner may change its own.
            return found.copy(order="K") if isinstance(found, np.ndarray) else found
        case {"shared": int(number)} if attachments.follow:
            return attachments.follow(number)
        case {"part": name, "holds": holds, "parameters": parameters, "state": state}:
            if lacking := [key for key in holds if key not in parameters and key not in state]:
                raise ValueError(f'its {name} lacks the part "{lacking[0]}"')
            value = part_class(name)(**each(parameters))
            vars(value).update({key: item for key, item in each(state).items() if _is_state(key)})
            return value
    raise ValueError(f"unknown entry with keys {list(data)}")


def _is_state(name: str) -> bool:
    return name.endswith("_") and not name.startswith("_")
