"""Logging, registering and fetching saved models."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, ZipFile

from energynexus.data.options import InputOptions
from energynexus.errors import InputError
from energynexus.package_files import package_files
from energynexus.storage.folders import MANIFEST
from energynexus.tracking import serving
from energynexus.tracking.library import import_mlflow
from energynexus.tracking.runs import Run
from energynexus.tracking.store import Store

# EnergyNexus is not listed: its code is logged with the model, so serving never installs a package of that name.
REQUIREMENTS = [
    "annotated-types",
    "charset-normalizer",
    "filelock",
    "holidays",
    "keras",
    "lightgbm",
    "numpy",
    "pandas",
    "pyarrow",
    "python-calamine",
    "scikit-learn",
    "scipy",
    "tensorflow",
    "tzdata",
]
# MLflow puts this on Python's path. As a folder it would be hundreds of uploads for each version of a model.
CODE = "code/energynexus.zip"


def log_model(run: Run, folder: Path, options: InputOptions) -> str | None:
    """Log a model folder under the run, and return its `models:/` URI."""

    def log() -> str:
        from mlflow.models import Model as Description

        client = run.tracker.client
        logged = client.create_logged_model(run.tracker.experiment_id, name="model", source_run_id=run.id)
        description = Description(run_id=run.id, model_id=logged.model_id)
        with TemporaryDirectory() as scratch, warnings.catch_warnings():
            # An example would put weeks of the user's data into every model.
            warnings.filterwarnings("ignore", ".*input example was not provided")
            import_mlflow().pyfunc.save_model(
                path := f"{scratch}/model",
                loader_module=serving.__name__,
                data_path=str(folder),
                mlflow_model=description,
                signature=serving.signature(options),
                pip_requirements=[f"{name}=={version(name)}" for name in REQUIREMENTS],
            )
            _zip_the_package(Path(path, CODE))
            description.flavors["python_function"]["code"] = CODE
            description.save(f"{path}/MLmodel")
            client.log_model_artifacts(logged.model_id, path)
        client.finalize_logged_model(logged.model_id, "READY")
        return logged.model_uri

    return run.tracker.attempt(log)


def _zip_the_package(file: Path) -> None:
    file.parent.mkdir()
    with ZipFile(file, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for path, source in package_files():
            archive.writestr(path, source.read_bytes())


def require_registrable(name: str | None) -> None:
    """Find a bad name or a registry out of reach before any training."""
    if name is None:
        return
    if not name.strip() or set(name) & set("/:@?#"):
        raise InputError(f'--register needs a name without "/", ":", "@", "?" or "#". Received "{name}".')
    store = Store.find()
    if store.registry.uri != store.tracking.uri:
        store.open_registry()


def register_model(run: Run, uri: str | None, name: str) -> str | None:
    """Add a logged model to the registry, and return the URI of its new version."""

    def register() -> str:
        from mlflow.exceptions import MlflowException

        client, logged = run.tracker.client, run.tracker.client.get_logged_model(str(uri).removeprefix("models:/"))
        try:
            client.create_registered_model(name)
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
        # A registry apart from the tracking store could not look the model up by its id.
        source = logged.artifact_location
        added = client.create_model_version(name, source, run_id=logged.source_run_id, model_id=logged.model_id)
        return f"models:/{name}/{added.version}"

    return run.tracker.attempt(register)


@contextmanager
def downloaded(uri: str) -> Iterator[Path]:
    """Download a logged model and yield its model folder. The code that was logged with it is not imported."""
    store = Store.find()
    by_name = re.match(r"models:/+[^/@]+[/@].", uri)
    (store.registry if by_name else store.tracking).require_existing()
    store.update_artifact_paths()
    with TemporaryDirectory() as scratch:
        try:
            with store.selected() as mlflow:
                path = mlflow.artifacts.download_artifacts(uri, dst_path=scratch)
        except (mlflow.exceptions.MlflowException, OSError) as error:
            raise InputError(f"Cannot fetch {uri} from MLflow: {error}") from error
        manifest = next(Path(path).glob(f"data/*/{MANIFEST}"), None)
        if manifest is None:
            raise InputError(f"{uri} is not an EnergyNexus model.")
        yield manifest.parent
