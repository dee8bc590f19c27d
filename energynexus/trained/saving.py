"""Saving a run's models: on disk where that takes no pickle, and otherwise in memory."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from energynexus.data.options import InputOptions
from energynexus.evaluation.sums.hierarchy import Hierarchy
from energynexus.storage.codec import Attachments, encode
from energynexus.storage.parts import NeedsPickleError
from energynexus.trained.folder import ModelWriter
from energynexus.trained.model import Model
from energynexus.trained.series_model import SeriesModel


class ModelSaver:
    """Writes each model into a folder of its name. `causes` says why the others could not be."""

    def __init__(self, options: InputOptions, hierarchies: Mapping[str, Hierarchy]) -> None:
        self.options, self._hierarchies = options, hierarchies
        self.causes: dict[str, str] = {}
        self._writers: dict[str, ModelWriter] = {}
        self._in_memory: dict[str, dict[str, SeriesModel]] = defaultdict(dict)

    def add(self, folder: Path, name: str, series: str, model: SeriesModel) -> None:
        if name not in self._writers and name not in self.causes:
            try:
                encode(model.forecaster, Attachments())
            except NeedsPickleError as error:
                self.causes[name] = str(error)
            else:
                self._writers[name] = ModelWriter(folder, name, self.options, self._hierarchies.get(name))
        if name in self.causes:
            self._in_memory[name][series] = model
        else:
            self._writers[name].add(series, model)

    def close(self) -> None:
        for writer in self._writers.values():
            writer.close()

    @property
    def notes(self) -> list[str]:
        return [
            f"{name} is not saved: {cause}. It can forecast only in this process."
            for name, cause in self.causes.items()
        ]

    @property
    def unsaved(self) -> dict[str, Model]:
        return {
            name: Model(name, self.options, series, self._hierarchies.get(name))
            for name, series in self._in_memory.items()
        }
