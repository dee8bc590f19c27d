"""A Keras model in serialised form, loaded lazily and without running code from the file."""

import json
from collections.abc import Callable, Iterator
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zipfile import BadZipFile, ZipFile

from energynexus.errors import InputError
from energynexus.storage.parts import NeedsPickleError, register_layers
from energynexus.storage.weights import read_weights

PLAIN_KERAS_MODULES = {
    "keras",
    "keras.initializers",
    "keras.layers",
    "keras.regularizers",
    "keras.src.models.functional",
}
CODE_RUNNING_CLASSES = {"Lambda", "TFSMLayer", "TorchModuleWrapper", "JaxLayer", "FlaxLayer", "function", "__lambda__"}


class StoredNetwork:
    """The bytes of a `.keras` file, which become a model on first use.

    Processes that only pass a network on, save it or read its `contents` therefore never load TensorFlow.
    """

    def __init__(self, archive: bytes) -> None:
        self.archive = archive
        self._model: Any = None

    @classmethod
    def of(cls, model: Any) -> "StoredNetwork":
        """Store an uncompiled model made of Keras' layers and our own."""
        with TemporaryDirectory() as folder:
            path = Path(folder, "network.keras")
            model.save(path)
            stored = cls(path.read_bytes())
        stored._model = model
        return stored

    @property
    def model(self) -> Any:
        if self._model is None:
            self._require_harmless()
            from energynexus.storage.framework import keras

            register_layers()
            with TemporaryDirectory() as folder:
                path = Path(folder, "network.keras")
                path.write_bytes(self.archive)
                self._model = keras.saving.load_model(path, compile=False, safe_mode=True)
        return self._model

    def contents(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The model's config, and its weights by layer."""
        self._require_harmless()
        return self._read("config.json", json.loads)["config"], self._read("model.weights.h5", read_weights)

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return StoredNetwork, (self.archive,)

    def require_plain_layers(self) -> None:
        if foreign := self._foreign_layer():
            raise NeedsPickleError(f"a network with a {foreign} cannot be saved without its code")

    def _require_harmless(self) -> None:
        if foreign := self._foreign_layer():
            raise InputError(f"A saved network holds {foreign}, which could run code. It was not loaded.")

    def _foreign_layer(self) -> str | None:
        """The first object that is neither one of Keras' plain ones nor our own."""
        config = self._read("config.json", json.loads)
        config.pop("compile_config", None)
        for entry in _objects(config):
            module, name = entry.get("module") or "keras", entry["class_name"]
            if name in CODE_RUNNING_CLASSES or not (module in PLAIN_KERAS_MODULES or module.startswith("energynexus.")):
                return f"{module}.{name}"
        return None

    def _read(self, name: str, parse: Callable[[bytes], Any]) -> Any:
        try:
            return parse(ZipFile(BytesIO(self.archive)).read(name))
        except (BadZipFile, KeyError, OSError, ValueError) as error:
            raise InputError(f"A saved network is damaged ({error}). Restore it or train it again.") from error


def _objects(config: Any) -> Iterator[dict[str, Any]]:
    if isinstance(config, dict):
        if "class_name" in config:
            yield config
        config = list(config.values())
    if isinstance(config, list):
        for child in config:
            yield from _objects(child)
