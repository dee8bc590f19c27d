"""The stable name of a stored part is the name of its class, wherever in the package that is defined."""

import dataclasses
import re
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from importlib.resources.abc import Traversable
from typing import Any

from sklearn.base import BaseEstimator

from energynexus.package_files import package_files


class NeedsPickleError(TypeError):
    """Loading this value would take code from outside the package."""


def part_name(kind: type) -> str:
    if not _is_storable(kind):
        raise NeedsPickleError(f"a {kind.__name__} cannot be saved without pickle")
    return kind.__name__


@cache
def part_class(name: str) -> Any:
    """Import only the module that defines the part, so that a linear model never loads TensorFlow."""
    kind = getattr(import_module(_modules()[name]), name) if name in _modules() else None
    if not _is_storable(kind):
        raise ValueError(f"{name} is not a part of any EnergyNexus model")
    return kind


def register_layers() -> None:
    """Make the package's own layers known to Keras, which finds them by their registered names."""
    for module, _ in _sources("energynexus.models.layers"):
        import_module(module)


@cache
def _modules() -> dict[str, str]:
    """Modules by class name. Scanning the sources takes milliseconds, and new models need no registration."""
    return {
        name.decode(): module
        for module, file in _sources("energynexus")
        for name in re.findall(rb"\nclass (\w+)", file.read_bytes())
    }


def _sources(package: str) -> Iterator[tuple[str, Traversable]]:
    for path, file in package_files(package):
        if path.endswith(".py"):
            yield path.removesuffix(".py").removesuffix("/__init__").replace("/", "."), file


def _is_storable(kind: object) -> bool:
    return (
        isinstance(kind, type)
        and kind.__module__.startswith("energynexus.")
        and (issubclass(kind, BaseEstimator) or dataclasses.is_dataclass(kind))
    )
