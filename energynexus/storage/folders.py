"""The model folder: `model.json`, `arrays.npz` and a `.keras` file a network.

A model of many series also has `series/`, with one such folder for each series or block, and `shared/`, with one for
each part that they have in common.
"""

import hashlib
import json
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from energynexus.errors import InputError
from energynexus.storage.atomic import replacing
from energynexus.storage.codec import Attachments, decode, encode
from energynexus.storage.migrations import FORMAT_VERSION, migrate
from energynexus.storage.network import StoredNetwork
from energynexus.storage.packing import pack, unpack
from energynexus.version import __version__

FORMAT = "energynexus-model"
# A fleet's many small arrays shrink by a third. Large ones hold weights, which only take time.
COMPRESSED_BELOW_BYTES = 100_000
MANIFEST, ARRAYS, SERIES, SHARED = "model.json", "arrays.npz", "series", "shared"


def save_folder(value: Any, folder: str | Path) -> None:
    """Save an estimator as a folder of JSON, arrays and Keras files, atomically and without pickle.

    Args:
        value: One of this package's estimators, fitted or not, or lists, tuples and dicts of those, arrays and
            JSON values.
        folder: A new or empty folder, or an earlier model, which is replaced.

    Raises:
        InputError: If the folder holds other files or cannot be written. What was there is unchanged.
        TypeError: If the value holds something that only pickle could save, such as a class of your own.

    Example:
        >>> from energynexus.baselines import MVAR
        >>> save_folder(MVAR(lags=2), "mvar")
        >>> sorted(path.name for path in Path("mvar").iterdir())
        ['arrays.npz', 'model.json']
    """
    require_replaceable(Path(folder))
    with replacing(Path(folder)) as draft:
        write_folder(value, draft)


def write_folder(value: Any, folder: Path, link: Callable[[Any], int | None] | None = None) -> None:
    """Write a storable value straight into a draft folder. `link` is that of `Attachments`."""
    attachments = Attachments(link=link)
    content = encode(value, attachments)
    small = all(array.nbytes < COMPRESSED_BELOW_BYTES for array in attachments.arrays.values())
    entries, packed = pack(attachments.arrays)
    folder.mkdir(parents=True, exist_ok=True)
    (np.savez_compressed if small else np.savez)(folder / ARRAYS, allow_pickle=False, **entries)
    for name, network in attachments.networks.items():
        (folder / name).write_bytes(network.archive)
    manifest = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": __version__,
        "sha256": {name: _digest(folder / name) for name in (ARRAYS, *attachments.networks)},
        "packed": packed,
        "content": content,
    }
    (folder / MANIFEST).write_text(json.dumps(manifest, separators=(",", ":")), encoding="utf-8")


def load_folder(folder: str | Path, follow: Callable[[int], Any] | None = None) -> Any:
    """Load what `save_folder` wrote, in this release or an earlier one. Nothing in the folder is run as code.

    Args:
        folder: The model folder.
        follow: Only for one series of a fleet: a function that loads the shared part of a given number.

    Returns:
        The value that was saved.

    Raises:
        InputError: If the folder is not a saved model, is damaged, or was written by a newer release.

    Example:
        >>> save_folder({"weights": np.array([0.5, 2.0])}, "saved")
        >>> load_folder("saved")
        {'weights': array([0.5, 2. ])}
    """
    folder = Path(folder)
    if not (folder / MANIFEST).is_file():
        inside = sorted(path.parent for path in folder.glob(f"models/*/{MANIFEST}"))
        hint = f"Name one of its models, such as {inside[0]}." if inside else "Name a folder that `train` wrote."
        problem = f"has no {MANIFEST}" if folder.exists() else "does not exist"
        raise InputError(f"{folder} is not a saved model: it {problem}. {hint}")
    try:
        manifest = _read_manifest(folder)
        if manifest["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{folder} has model format {manifest['format_version']}, and EnergyNexus {__version__} reads up to "
                f"format {FORMAT_VERSION}. Upgrade to a newer EnergyNexus."
            )
        files = {name: _read_checked(folder, name, digest) for name, digest in manifest["sha256"].items()}
        arrays = unpack(dict(np.load(BytesIO(files.pop(ARRAYS)), allow_pickle=False)), manifest.get("packed", {}))
        networks = {name: StoredNetwork(data) for name, data in files.items()}
        content = migrate(manifest["content"], manifest["format_version"])
        return decode(content, Attachments(arrays, networks, follow=follow))
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError, ImportError, BadZipFile) as error:
        cause = f"it lacks the part {error}" if isinstance(error, KeyError) else error
        raise InputError(f"The model in {folder} is damaged: {cause}. Restore it or train it again.") from error


def require_replaceable(folder: Path) -> None:
    """Refuse a place that holds anything but an earlier model's own files."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder} is a file, and a model needs a folder. Choose another place.")
    try:
        ours = {MANIFEST, SERIES, SHARED, *_read_manifest(folder)["sha256"]}
    except (OSError, ValueError, LookupError, TypeError):
        ours = _damaged_model_files(folder)
    if foreign := sorted(path.name for path in folder.iterdir() if path.name not in ours):
        raise InputError(
            f"{folder} holds {foreign[0]}, which is not part of an EnergyNexus model, so it was not overwritten. "
            "Choose a new or empty folder."
        )


def _damaged_model_files(folder: Path) -> set[str]:
    """The files of a model whose manifest is truncated but starts with our format's name. Training may replace them."""
    manifest = folder / MANIFEST
    if not manifest.is_file() or FORMAT.encode() not in manifest.read_bytes()[:100]:
        return set()
    return {MANIFEST, ARRAYS, SERIES, SHARED, *(path.name for path in folder.glob("network_*.keras"))}


def _read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
    except ValueError as error:
        raise ValueError(f"{MANIFEST} is cut short or is not JSON") from error
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise ValueError(f"{MANIFEST} was not written by EnergyNexus")
    return manifest


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _read_checked(folder: Path, name: str, digest: str) -> bytes:
    if Path(name).name != name or not (folder / name).is_file():
        raise ValueError(f"{name} is missing")
    data = (folder / name).read_bytes()
    if hashlib.sha256(data).hexdigest() != digest:
        raise ValueError(f"{name} is cut short or was changed")
    return data
