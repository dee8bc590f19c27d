"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


Horizon = Annotated[int, flag("STEPS", "How many steps ahead to forecast.")]
ModelName = Annotated[str, flag("NAME", "The model, such as periodic_ridge or ensemble_lstm.")]
Config = Annotated[Path | None, flag("FILE", "A YAML recipe of model settings.")]
Seed = Annotated[int, flag("N", "The same seed gives the same forecasts.")]
Jobs = Annotated[int | None, flag("N", "Worker processes. Default: one a core, up to 8.")]
Scheduler = Annotated[str | None, flag("ADDRESS", "Train on this Dask cluster.")]
Register = Annotated[str | None, flag("NAME", "Add the (best) model to MLflow's registry under this name.")]
Levels = Annotated[list[float] | None, flag("PERCENT", "A further interval beside 80 and 95. Repeatable.")]
