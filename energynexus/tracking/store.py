"""Finding, checking and creating the MLflow store."""

import sqlite3
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from energynexus.tracking.address import StoreAddress
from energynexus.tracking.library import configured, import_mlflow
from energynexus.tracking.relocation import ARTIFACTS, update_artifact_paths

__all__ = ["Store", "default_store_in", "import_mlflow"]

DEFAULT_DATABASE = Path("mlruns", "mlflow.db")


@dataclass(frozen=True)
class Store:
    """Where runs are tracked and models registered."""

    tracking: StoreAddress
    registry: StoreAddress

    @classmethod
    def find(cls) -> "Store":
        """The stores that the user gave MLflow, by variable or by call. Otherwise SQLite under `./mlruns`."""
        mlflow = import_mlflow()
        if mlflow.is_tracking_uri_set():
            tracking = StoreAddress.parse("tracking", mlflow.get_tracking_uri())
        else:
            tracking = StoreAddress.of_file("tracking", DEFAULT_DATABASE)
        with configured(**{tracking.variable: tracking.uri}):
            return cls(tracking, StoreAddress.parse("registry", mlflow.get_registry_uri()))

    def selected(self) -> AbstractContextManager[Any]:
        """Yield MLflow with these as its global stores: it resolves model URIs there, whatever a client was given."""
        return configured(**{address.variable: address.uri for address in (self.tracking, self.registry)})

    def open_experiment(self, name: str) -> tuple[Any, str]:
        """Return a client and the experiment's id, creating store and experiment as needed."""
        artifacts = (self.tracking.database.parent / ARTIFACTS).as_uri() if self.tracking.database else None
        with self.tracking.opening(), self.selected() as mlflow:
            client = mlflow.MlflowClient(self.tracking.uri, self.registry.uri)
            self.update_artifact_paths()
            return client, _find_or_create(client, name, artifacts)

    def open_registry(self) -> None:
        with self.registry.opening(), self.selected() as mlflow:
            mlflow.MlflowClient().search_registered_models(max_results=1)

    def update_artifact_paths(self) -> None:
        """Update the artifact paths of a local store whose folder was renamed, moved or copied."""
        if self.tracking.database is None:
            return
        for address in (self.tracking, self.registry):
            if address.database and address.database.is_file():
                try:
                    update_artifact_paths(address.database, self.tracking.database.parent / ARTIFACTS)
                except sqlite3.Error as error:
                    raise address.unusable(str(error)) from error


def default_store_in(folder: Path) -> AbstractContextManager[Any]:
    """Keep `mlruns` in this folder and not in the current one, unless the user has given MLflow a store."""
    address = StoreAddress.of_file("tracking", folder / DEFAULT_DATABASE)
    return nullcontext() if import_mlflow().is_tracking_uri_set() else configured(**{address.variable: address.uri})


def _find_or_create(client: Any, name: str, artifacts: str | None) -> str:
    from mlflow.exceptions import MlflowException

    if client.get_experiment_by_name(name) is None:
        try:
            client.create_experiment(name, artifact_location=artifacts)
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
    experiment = client.get_experiment_by_name(name)
    if experiment.lifecycle_stage == "deleted":
        raise ValueError(f'the experiment "{name}" was deleted; restore it, or set MLFLOW_EXPERIMENT_NAME')
    return experiment.experiment_id
