"""Arrays in temporary files, which take memory only while a part of them is held."""

import os
from collections.abc import Sequence
from functools import cached_property
from tempfile import TemporaryFile
from typing import IO
from weakref import finalize

import numpy as np

from energynexus.arrays import Floats


class ScratchFile:
    """A temporary file for any number of arrays. It is made with the first, and lasts as long as any."""

    @cached_property
    def stream(self) -> IO[bytes]:
        stream = TemporaryFile(buffering=0)  # noqa: SIM115
        finalize(self, stream.close)
        # A new file gets the lowest free number, so that counts the open ones.
        if os.name == "posix" and stream.fileno() > os.sysconf("SC_OPEN_MAX") / 2:
            stream.close()
            raise OSError("half of the files that the process may open are in use")
        return stream


class DiskArray:
    """Arrays joined at the end of a file."""

    def __init__(self, arrays: Sequence[Floats], file: ScratchFile) -> None:
        self._shape, self._type = (sum(map(len, arrays)), *arrays[0].shape[1:]), np.result_type(*arrays)
        self._file, self._offset = file, file.stream.seek(0, os.SEEK_END)
        for array in arrays:
            np.ascontiguousarray(array, self._type).tofile(file.stream)

    def __reduce__(self) -> tuple[object, ...]:
        """Another process gets a plain array."""
        return np.asarray, (self[:],)

    def __getitem__(self, chosen: slice | np.ndarray) -> Floats:
        return np.asarray(np.memmap(self._file.stream, self._type, "r", self._offset, self._shape)[chosen])
