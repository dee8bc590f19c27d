"""A model's folder: the record of one series, or of many in `series/0`, `series/1` and so on, with `shared/` parts.

A large fleet has a folder a block instead, such as `series/block-0`. Thousands of files would be slow to upload.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from energynexus.contracts.forecaster import Forecaster
from energynexus.data.holidays import Holidays
from energynexus.data.options import InputOptions
from energynexus.data.problem import Problem
from energynexus.errors import InputError
from energynexus.evaluation.sums.hierarchy import Hierarchy
from energynexus.storage.fingerprint import settings_fingerprint
from energynexus.storage.folders import SERIES, SHARED, load_folder, write_folder
from energynexus.trained.cold_start import ColdStart
from energynexus.trained.newcomers import Newcomers
from energynexus.trained.series_model import SeriesModel

NEWCOMERS, BLOCK = "new", "block-{}"


@dataclass(frozen=True)
class ModelRecord:
    """What `model.json` holds: the `only` series' model, or the `ids` of many and whether they take `newcomers`.

    The `hierarchy` says which of the series are sums, and `blocks` has the block of each series of a large fleet.
    """

    name: str
    options: InputOptions
    only: SeriesModel | None
    ids: list[str]
    newcomers: bool = False
    hierarchy: Hierarchy | None = None
    blocks: dict[str, int] = field(default_factory=dict)


class ModelWriter:
    """Fills a draft folder as the series come, so that they need not be in memory at once."""

    def __init__(self, folder: Path, name: str, options: InputOptions, hierarchy: Hierarchy | None = None) -> None:
        self.folder, self.name, self.options, self.hierarchy = folder, name, options, hierarchy
        self._only: SeriesModel | None = None
        self._ids: list[str] = []
        self._blocks: dict[str, int] = {}
        self._unwritten: dict[str, SeriesModel] = {}
        self._shared: dict[int | str, tuple[int, Any]] = {}  # Holding a part keeps its id unique.
        self._newcomers = Newcomers()

    def add(self, series: str, model: SeriesModel) -> None:
        if self.options.id_column is None:
            self._only = model
            return
        if model.block is None:
            write_folder(model, self.folder / SERIES / str(len(self._ids)), self._link)
        else:
            if model.block != self._open_block:
                self._write_block()
            self._unwritten[series], self._blocks[series] = model, model.block
        self._ids.append(series)
        if not (self.hierarchy and series in self.hierarchy.sums):
            self._newcomers.add(model)

    def close(self) -> None:
        self._write_block()
        if newcomers := self._newcomers.model():
            write_folder(newcomers, self.folder / SERIES / NEWCOMERS, self._link)
        for number, part in self._shared.values():  # Only now does a shared model know all of its series.
            write_folder(part, self.folder / SHARED / str(number))
        record = ModelRecord(
            self.name, self.options, self._only, self._ids, bool(newcomers), self.hierarchy, self._blocks
        )
        write_folder(record, self.folder)

    @property
    def _open_block(self) -> int | None:
        return next((model.block for model in self._unwritten.values()), None)

    def _write_block(self) -> None:
        if self._unwritten:
            folder = self.folder / SERIES / BLOCK.format(self._open_block)
            assert not folder.exists(), "the series of a block must be added one after another"
            write_folder(self._unwritten, folder, self._link)
            self._unwritten = {}

    def _link(self, part: Any) -> int | None:
        """Store once what the series have in common: shared models, settings, and a combination's unfitted members."""
        key: int | str
        if isinstance(part, Problem | Holidays | ColdStart) or (
            isinstance(part, Forecaster) and not hasattr(part, "problem_")
        ):
            key = settings_fingerprint(part)
        elif isinstance(part, Forecaster) and part.shared:
            key = id(part)
        else:
            return None
        return self._shared.setdefault(key, (len(self._shared), part))[0]


class SeriesOnDisk(Mapping[str, SeriesModel]):
    """Reads each series when it is needed, and each shared part once. Ask for a block's series one after another."""

    def __init__(self, folder: Path, record: ModelRecord) -> None:
        self._folder, self._record, self.blocks = folder.resolve(), record, record.blocks
        self._numbers = {series: number for number, series in enumerate(record.ids)}
        self._identity = self._folder.stat().st_ino
        self._parts: dict[int, Any] = {}
        self._last_block: dict[str, SeriesModel] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Another process reads the shared parts for itself."""
        return vars(self) | {"_parts": {}, "_last_block": {}}

    def __getitem__(self, series: str) -> SeriesModel:
        if series not in self.blocks:
            return self._load(str(self._numbers[series]))
        if series not in (block := self._last_block):
            block = self._last_block = self._load(BLOCK.format(self.blocks[series]))
        return block[series]

    def __contains__(self, series: object) -> bool:
        return series in self._numbers

    def __iter__(self) -> Iterator[str]:
        return iter(self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)

    def newcomers(self) -> SeriesModel | None:
        return self._load(NEWCOMERS) if self._record.newcomers else None

    def _load(self, name: str) -> Any:
        if self._folder.exists() and self._folder.stat().st_ino != self._identity:
            raise InputError(f"{self._folder} was replaced after it was loaded. Load it again.")
        return load_folder(self._folder / SERIES / name, self._shared)

    def _shared(self, number: int) -> Any:
        if number not in self._parts:
            self._parts[number] = load_folder(self._folder / SHARED / str(number))
        return self._parts[number]
