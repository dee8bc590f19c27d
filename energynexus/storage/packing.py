"""Small arrays as one entry of an archive. An entry each would cost a large fleet more than the numbers do."""

from math import prod
from typing import Any

import numpy as np

PACKED, PACKED_BELOW_BYTES = "packed", 32_000


def pack(arrays: dict[str, np.ndarray]) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """The archive's entries, and the type, shape and first byte of each array that lies in the entry `PACKED`."""
    entries, places, buffer = {}, {}, bytearray()
    for name, array in arrays.items():
        # An array in Fortran order stays so, since the order of a sum decides its last digit.
        if array.nbytes < PACKED_BELOW_BYTES and not np.isfortran(array):
            places[name] = array.dtype.str, array.shape, len(buffer)
            buffer += array.tobytes()
        else:
            entries[name] = array
    return entries | {PACKED: np.frombuffer(buffer, np.uint8)}, places


def unpack(entries: dict[str, np.ndarray], places: dict[str, Any]) -> dict[str, np.ndarray]:
    return entries | {
        name: np.frombuffer(entries[PACKED], kind, prod(shape), start).reshape(shape)
        for name, (kind, shape, start) in places.items()
    }
