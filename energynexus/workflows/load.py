"""Open a saved model, wherever it is kept."""

from pathlib import Path
from typing import Any

from energynexus.errors import InputError
from energynexus.storage.database import is_database_url
from energynexus.trained.model import load_model_folder


def load(model: str | Path) -> Any:
    """Load a model folder, or an MLflow URI such as `models:/name/1`. Nothing in it is run as code.

    Args:
        model: The folder or the URI.

    Returns:
        A `Model` for what `compare` or `train` saved, and the reduced-order model for what `rom` saved.

    Raises:
        InputError: There is no model there, it is damaged, or a newer release wrote it.

    Example:
        >>> import energynexus.datasets
        >>> grid = energynexus.datasets.simulate_grid(30)
        >>> energynexus.train(grid, target="wind_mw", model="seasonal_naive", jobs=1).save("wind")
        >>> load("wind")
        <Model seasonal_naive of wind_mw>
    """
    if str(model).startswith(("models:/", "runs:/")):
        from energynexus.tracking.registry import downloaded

        with downloaded(str(model)) as folder:
            return load_model_folder(folder, at_once=True)
    if is_database_url(model):
        raise InputError("The URL of a database is no model. Name the model first, and then the data.")
    return load_model_folder(Path(model))
