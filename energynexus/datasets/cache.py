"""Simulation results kept on disk, so that each is computed once."""

import hashlib
import os
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from energynexus.arrays import Floats
from energynexus.errors import InputError
from energynexus.storage.atomic import replacing


def cached(simulate: Callable[..., Floats], *arguments: int | str) -> Floats:
    """Return `simulate(*arguments)`, from `$XDG_CACHE_HOME/energynexus` if it is there.

    The key covers the simulator's source file, so a changed simulator never returns an old result.
    A damaged file is simulated again, and a cache that cannot be written costs only time.
    """
    source = Path(simulate.__code__.co_filename)
    key = hashlib.sha256(source.read_bytes() + repr((simulate.__name__, arguments)).encode()).hexdigest()[:16]
    path = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "energynexus", f"{source.stem}-{key}.npy")
    try:
        return np.load(path)
    except (OSError, ValueError, EOFError):
        result = simulate(*arguments)
    try:
        with replacing(path) as draft:
            np.save(draft, result)
    except (InputError, OSError) as error:
        warnings.warn(f"The simulation was not cached. {error}", stacklevel=2)
    return result
