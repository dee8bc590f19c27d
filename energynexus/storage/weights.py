"""The weights in the HDF5 file of a `.keras` archive, read without Keras."""

from io import BytesIO
from typing import Any

# Where Keras files the weights of a plain, a recurrent and a bidirectional layer.
GROUPS = ("vars", "cell/vars", "forward_layer/cell/vars", "backward_layer/cell/vars")


def read_weights(content: bytes) -> dict[str, Any]:
    """Each layer's arrays in Keras' order, by the layer's name. An inner model has such a dictionary of its own."""
    import h5py

    def leads_outside(path: str, link: Any) -> str | None:
        if not isinstance(link, h5py.HardLink):
            return path
        return path if isinstance(item := file[path], h5py.Dataset) and (item.external or item.is_virtual) else None

    with h5py.File(BytesIO(content)) as file:
        if path := file.visititems_links(leads_outside):
            raise ValueError(f"{path} refers to another file")
        return _by_layer(file)


def _by_layer(model: Any) -> dict[str, Any]:
    return {
        layer["vars"].attrs["name"]: _by_layer(layer) if "layers" in layer else _arrays(layer)
        for layer in model["layers"].values()
    }


def _arrays(layer: Any) -> list[Any]:
    groups = [layer[path] for path in GROUPS if path in layer]
    return [group[str(number)][()] for group in groups for number in range(len(group))]
