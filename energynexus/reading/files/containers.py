"""From a path to the plain files in it. Formats are told by their first bytes, never by their names."""

import bz2
import gzip
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal

from energynexus.errors import InputError, did_you_mean
from energynexus.reading import limits

CHUNK_BYTES = 2**18
_DEEPEST = 3
_STREAMS: dict[bytes, Callable[[Path], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
# The zip module raises RuntimeError for a password and for a method that it lacks.
_ARCHIVE_ERRORS = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


class NoTableError(InputError):
    """The file holds no table of times. In an archive, such a file is passed over."""


@dataclass(frozen=True)
class File:
    name: str
    path: Path
    kind: Literal["text", "workbook", "parquet"]
    in_archive: bool


def scratch_file(scratch: Path) -> Path:
    return Path(tempfile.mkdtemp(dir=scratch)) / "table"


def is_parquet(path: Path) -> bool:
    if not path.is_file():  # Reading a pipe would use it up.
        return False
    try:
        with path.open("rb") as handle:
            return handle.read(4) == b"PAR1"
    except OSError as error:
        raise InputError(f"Could not read {path}: {error.strerror}.") from error


def unpack(path: Path, name: str, scratch: Path) -> list[File]:
    """Return the file itself, or what it holds, expanded into the folder `scratch`."""
    try:
        if not path.exists():
            raise InputError(_not_found(path))
        if not path.is_file():
            with path.open("rb") as pipe:
                path = _Unpacker(name, limits.FILE_BYTES, scratch).copy(pipe)
        limits.check_size(name, path.stat().st_size)
        return list(_Unpacker(name, path.stat().st_size, scratch).files(name, path))
    except _ARCHIVE_ERRORS as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"Could not read {name}: {error.strerror}.") from error
        raise InputError(f"Could not unpack {name}: {error}. Download or save it again.") from error


def _not_found(path: Path) -> str:
    if path.parts[0] in ("http:", "https:"):
        return "DATA is a web address. Download the file and pass its path."
    if re.fullmatch(r"\w[\w+]+:", path.parts[0]):
        return "DATA is a URL, and a Path has lost its double slash. Pass it as text."
    neighbours = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    return f"There is no file {path}.{did_you_mean(path.name, neighbours) or ' Check the path.'}"


@dataclass
class _Unpacker:
    """Expands nested archives, and counts the bytes at every depth against the limit on one file's expansion."""

    name: str
    packed: int
    scratch: Path
    expanded: int = 0

    def files(self, name: str, path: Path, depth: int = 0, in_archive: bool = False) -> Iterator[File]:
        if depth > _DEEPEST:
            raise InputError(f"{self.name} nests archives more than {_DEEPEST} deep. Unpack it first.")
        with path.open("rb") as handle:
            start = handle.read(8)
        if opener := next((opener for magic, opener in _STREAMS.items() if start.startswith(magic)), None):
            with opener(path) as stream:
                yield from self.files(name, self.copy(stream), depth + 1, in_archive)
        elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield from self._members(name, path, depth, in_archive)
        elif start.startswith(b"\xd0\xcf\x11\xe0"):
            yield File(name, path, "workbook", in_archive)
        else:
            yield File(name, path, "parquet" if is_parquet(path) else "text", in_archive)

    def _members(self, name: str, path: Path, depth: int, in_archive: bool) -> Iterator[File]:
        with zipfile.ZipFile(path) as archive:
            declared = sum(member.file_size for member in archive.infolist())
            limits.check_expansion(self.name, self.packed, self.expanded + declared)
            if _WORKBOOK_PARTS & set(archive.namelist()):
                yield File(name, path, "workbook", in_archive)
                return
            members = sorted(filter(_is_visible, archive.namelist()))
            if not members:
                raise InputError(f"{name} is an archive with no files in it.")
            for member in members:
                with archive.open(member) as stream:
                    copy = self.copy(stream)
                yield from self.files(f"{name}/{member}", copy, depth + 1, in_archive or len(members) > 1)

    def copy(self, stream: IO[bytes]) -> Path:
        path = scratch_file(self.scratch)
        with path.open("wb") as copy:
            while chunk := stream.read(CHUNK_BYTES):
                self.expanded += len(chunk)
                limits.check_expansion(self.name, self.packed, self.expanded)
                copy.write(chunk)
        return path


def _is_visible(member: str) -> bool:
    return not member.endswith("/") and "__MACOSX" not in member and not PurePosixPath(member).name.startswith(".")
