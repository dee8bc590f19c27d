"""`energynexus forecast`, `scenarios` and `update`."""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from energynexus.cli import terminal
from energynexus.cli.flags import Data, flag, with_input_options
from energynexus.data.option import options_of
from energynexus.data.options import InputOptions
from energynexus.errors import InputError
from energynexus.workflows.planning.request import Request

if TYPE_CHECKING:
    import pandas as pd

    from energynexus.reading import Dataset
    from energynexus.trained.model import Model

SCORING = options_of(Request)
# A forecast's picture shows the first of so many scenarios. A sum's members need some choice to add up.
PLOTTED_FROM = 50
SavedModel = Annotated[str, typer.Argument(metavar="MODEL_DIR", help="A saved model, or a models:/ URI of MLflow.")]
At = Annotated[str | None, flag("TIME", "The moment of forecasting. Default: right after the last target.")]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with status 2 on any warning about the data.")]


@with_input_options
def forecast(
    model: SavedModel,
    data: Data,
    options: InputOptions,
    out: Annotated[Path | None, flag("FILE", "Write the forecast to this CSV file. Default: print it.")] = None,
    at: At = None,
    level: Annotated[list[float] | None, flag("PERCENT", f"{SCORING['level'].text} Repeatable.")] = None,
    quantiles: Annotated[str | None, flag("P,Q|N", SCORING["quantiles"].text)] = None,
    per: Annotated[
        str | None, flag("STEP", "A row for each whole local period, such as 1D or 1MS. Needs --of.")
    ] = None,
    of: Annotated[str | None, flag("sum|mean|max|min", "What to forecast of each period.")] = None,
    above: Annotated[float | None, flag("VALUE", "Add chance_above, the probability of a higher value.")] = None,
    strict: Strict = False,
    plot: Annotated[
        Path | None, flag("FILE", "Draw a fan chart with a few scenarios into this .png, .svg or .pdf file.")
    ] = None,
    explain: Annotated[
        bool, typer.Option("--explain", help="Also write what drives each step, as a table and a picture beside --out.")
    ] = False,
    jobs: Annotated[int | None, flag("N", "Processes for thousands of series. Default: one a core, up to 8.")] = None,
    scheduler: Annotated[str | None, flag("ADDRESS", "Forecast a large fleet's blocks on this Dask cluster.")] = None,
) -> None:
    """Forecast the steps after the last observed target. The model remembers its input options."""
    import pandas as pd

    from energynexus.evaluation.calibration.bands import Bands
    from energynexus.trained.explaining import LEVEL, parts_of
    from energynexus.trained.findings import summed_up
    from energynexus.trained.questions import Question

    bands, question = Bands.of(level, quantiles), Question.of(per, of, above, explain)
    if plot:
        from energynexus.report.fan_chart import draw_fan_chart
        from energynexus.report.pictures import require_picture_name

        require_picture_name(plot)
    parts_table = _beside(out, "_explained.csv") if explain else None
    parts_picture = (
        (_beside(out, "_explained.png") or _beside(plot, f"_explained{plot and plot.suffix}")) if explain else None
    )
    _require_distinct([out, parts_table, plot, parts_picture], data)
    loaded = _load(model)
    dataset = loaded._read(data, options)
    result = loaded._forecast(dataset, bands, strict, explain, at, question, jobs, scheduler)
    _write(result.drop(columns=result.loc[:, LEVEL:].columns) if explain else result, out)
    if out:
        first, last = (stamp.isoformat() for stamp in result["timestamp"].agg(["min", "max"]))
        terminal.say(f"Wrote {len(result):,} forecasts of {loaded.name} from {first} to {last} to {out}", aside=True)
    if summed_up(findings := result.attrs["findings"]) != findings and (details := _beside(out, "_findings.csv")):
        _write(pd.DataFrame({"finding": findings}), details)
        terminal.say(f"Wrote all {len(findings):,} findings to {details}", aside=True)
    if plot:
        draw_fan_chart(
            result, {} if per else loaded._history(dataset), plot, None if per else _paths(loaded, dataset, at)
        )
    if explain:
        _write(parts_of(result), parts_table)
    if parts_picture:
        from energynexus.report.parts_chart import draw_parts

        draw_parts(result, parts_picture)
        written = " and ".join(str(path) for path in (parts_table, parts_picture) if path)
        terminal.say(f"Wrote their parts to {written}", aside=True)
    if result.attrs.get("failures"):
        raise typer.Exit(1)


@with_input_options
def scenarios(
    model: SavedModel,
    data: Data,
    options: InputOptions,
    out: Annotated[Path, flag("FILE", "Write the scenarios to this .parquet or CSV file.")],
    count: Annotated[int, flag("N", "The number of scenarios.")] = 500,
    seed: Annotated[int, flag("N", "The same seed gives the same scenarios.")] = 0,
    at: At = None,
    strict: Strict = False,
    plot: Annotated[Path | None, flag("FILE", "Draw the scenarios into this .png, .svg or .pdf file.")] = None,
) -> None:
    """Draw equally likely paths of all steps, targets and series together."""
    from energynexus.evaluation.scenarios.copula import GaussianCopula
    from energynexus.storage.atomic import replacing

    copula = GaussianCopula(count, seed)
    if plot:
        from energynexus.report.fan_chart import draw_scenarios
        from energynexus.report.pictures import require_picture_name

        require_picture_name(plot)
    _require_distinct([out, plot], data)
    loaded = _load(model)
    dataset = loaded._read(data, options)
    result = loaded._scenarios(dataset, copula, strict, at)
    if out.suffix.lower() == ".parquet":
        with replacing(out) as draft:
            result.to_parquet(draft, index=False)
    else:
        _write(result, out)
    first, last = (stamp.isoformat() for stamp in result["timestamp"].agg(["min", "max"]))
    terminal.say(f"Wrote {count:,} scenarios of {loaded.name} from {first} to {last} to {out}", aside=True)
    if plot:
        draw_scenarios(result, loaded._history(dataset), plot)
    if result.attrs["failures"]:
        raise typer.Exit(1)


@with_input_options
def update(
    model: Annotated[str, typer.Argument(metavar="MODEL_DIR", help="A saved model.")],
    data: Data,
    options: InputOptions,
    out: Annotated[Path | None, flag("MODEL_DIR", "Write the model here. Default: in place of the old one.")] = None,
) -> None:
    """Let a saved model learn new rows. DATA is its training data with those rows after it."""
    from energynexus.storage.folders import require_replaceable

    loaded = _load(model)
    if out is None and not Path(model).is_dir():
        raise InputError(f"{model} is kept by MLflow, and stays as it is. Name a folder for the new model with --out.")
    require_replaceable(folder := out or Path(model))
    with terminal.working("Updating"):
        updated = loaded.update(data, **vars(options))
        updated.save(folder)
    terminal.say(f"Updated {loaded.name} in {folder}")
    if updated.failures:
        raise typer.Exit(1)


def _load(model: str) -> "Model":
    from energynexus.trained.model import Model
    from energynexus.workflows.load import load

    if not isinstance(loaded := load(model), Model):
        raise InputError(
            f"{model} is not a model of time series. For a reduced-order model, use `energynexus rom forecast`."
        )
    return loaded


def _paths(model: "Model", dataset: "Dataset", at: str | None) -> "pd.DataFrame | None":
    """Scenarios for the picture, which a model of an earlier release lacks. The forecast has given the findings."""
    from energynexus.evaluation.scenarios.copula import GaussianCopula

    with warnings.catch_warnings(action="ignore"), suppress(InputError):
        return model._scenarios(dataset, GaussianCopula(PLOTTED_FROM, seed=0), False, at)
    return None


def _beside(path: Path | None, ending: str) -> Path | None:
    """The place of a file that goes with an output. A device or a pipe has nothing beside it."""
    if path is None or path.is_relative_to("/dev") or (path.exists() and not path.is_file()):
        return None
    return path.with_name(path.stem + ending)


def _require_distinct(outputs: list[Path | None], data: list[str]) -> None:
    taken = {Path(path).resolve(): "the data itself" for path in data}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(
                f"The output {path} is {taken[path.resolve()]}, and would overwrite it. Choose another file."
            )
        taken[path.resolve()] = "another of the outputs"


def _write(table: "pd.DataFrame", path: Path | None) -> None:
    """Without a path, print the table."""
    from energynexus.data.writing import write_csv

    if path:
        write_csv(table, path)
        return
    from energynexus.evaluation.scores.verdict import number

    text = table.assign(timestamp=[stamp.isoformat() for stamp in table["timestamp"]])
    terminal.show_table(text.map(lambda cell: number(cell) if isinstance(cell, float) else str(cell)))
