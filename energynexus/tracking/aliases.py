"""The versions of a registered model, and the alias that names the one in service."""

import re
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any

from energynexus.data.options import InputOptions
from energynexus.errors import InputError
from energynexus.tracking.registry import log_model, register_model
from energynexus.tracking.runs import Run, Tracker

CHAMPION = "champion"


class Registry:
    """Unlike tracking, which goes on without its store, each call here is done or raises `InputError`."""

    def __init__(self) -> None:
        self.tracker = Tracker()

    def champion(self, name: str) -> int | None:
        model = self._call(lambda: self.tracker.client.get_registered_model(name), unless="RESOURCE_DOES_NOT_EXIST")
        return int(model.aliases[CHAMPION]) if model and CHAMPION in model.aliases else None

    def set_champion(self, name: str, version: int) -> None:
        self._call(lambda: self.tracker.client.set_registered_model_alias(name, CHAMPION, str(version)))

    def create(self, wanted: str) -> str:
        """Register a model under a name that is still free: the wanted one, or that with a number."""
        stem = re.sub(r"[/:@?#]", "_", wanted)
        return next(filter(self._create, (f"{stem}-{number}" if number > 1 else stem for number in count(1))))

    def add_version(self, run: Run, name: str, folder: Path, options: InputOptions) -> int:
        if (uri := register_model(run, log_model(run, folder, options), name)) is None:
            raise InputError(str(self.tracker.lost))
        return int(uri.rpartition("/")[2])

    def _create(self, name: str) -> bool:
        return bool(self._call(lambda: self.tracker.client.create_registered_model(name), "RESOURCE_ALREADY_EXISTS"))

    def _call(self, call: Callable[[], Any], unless: str = "") -> Any:
        """The call's result, or None if MLflow answers with the error code `unless`."""
        from mlflow.exceptions import MlflowException

        def tolerant() -> Any:
            try:
                return call()
            except MlflowException as error:
                if error.error_code != unless:
                    raise

        result = self.tracker.attempt(tolerant)
        if self.tracker.lost:
            raise InputError(self.tracker.lost)
        return result
