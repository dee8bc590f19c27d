"""The package's own files. In a model that MLflow serves, they lie in a zip file and not in a folder."""

from collections.abc import Iterator
from importlib.resources import files
from importlib.resources.abc import Traversable


def package_files(package: str = "energynexus") -> Iterator[tuple[str, Traversable]]:
    """Each file at any depth, with its path, such as "energynexus/data/calendar.py"."""
    return _files_in(files(package), package.replace(".", "/"))


def _files_in(folder: Traversable, path: str) -> Iterator[tuple[str, Traversable]]:
    for entry in folder.iterdir():
        if entry.is_file():
            yield f"{path}/{entry.name}", entry
        elif entry.name != "__pycache__":
            yield from _files_in(entry, f"{path}/{entry.name}")
