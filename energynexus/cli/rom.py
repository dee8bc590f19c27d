"""`energynexus rom`: reduced-order models of fields held in `.npy` and `.npz` files."""

from pathlib import Path
from typing import Annotated, Any

import typer

from energynexus.errors import InputError

rom = typer.Typer(
    help="Forecast fields of many correlated values, from .npy or .npz files, with a reduced-order model.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


def _option(metavar: str, text: str, **limits: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, **limits)


Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="DATA...", help="Arrays (runs, time, ...) or (time, cells), or an .npz with an array a run."
    ),
]
Model = Annotated[Path, typer.Argument(metavar="MODEL_DIR", help="A folder that `rom fit` wrote.")]
Folder = Annotated[Path, _option("DIR", "The folder for the results.")]
Key = Annotated[str | None, _option("NAME", "The one array to read from each .npz.")]
History = Annotated[int | None, _option("N", "States of each run that are seen. Default: as few as will do.", min=1)]
Steps = Annotated[int | None, _option("N", "Steps to score. Default: to the end of each run.", min=1)]
ScoreStart = Annotated[bool, typer.Option("--score-start", help="Also score the last state seen, in the basis.")]


@rom.command()
def fit(
    data: Files,
    out: Folder,
    test: Annotated[list[Path] | None, _option("FILE", "Runs to score on, in place of a holdout. Repeatable.")] = None,
    holdout: Annotated[float, _option("SHARE", "Runs, or the end of a single run, to score on. 0 fits on all.")] = 0.2,
    key: Key = None,
    field_axes: Annotated[int | None, _option("N", "Axes of one state: 2 reads (time, x, y) as a run.", min=1)] = None,
    reducer: Annotated[str, _option("pod|svd|dft|hermite", "The basis. svd is pod without centring.")] = "pod",
    rank: Annotated[list[int] | None, _option("N", "Modes to keep. Repeat it to search.")] = None,
    energy: Annotated[float | None, _option("SHARE", "Keep the modes that hold this share. Default: 0.99.")] = None,
    scaling: Annotated[
        str | None, _option("standard|range|none", "Default: range for polynomial, else standard.")
    ] = None,
    scaling_range: Annotated[
        list[float] | None, _option("X", "Size of the scaled values. Repeat it to search.")
    ] = None,
    stepper: Annotated[str, _option("mvar|polynomial|elm|lstm", "What advances the modes.")] = "mvar",
    lags: Annotated[str | None, _option("N|A,B,...", "States that a step reads, or their lags from 1.")] = None,
    pad: Annotated[bool, typer.Option("--pad", help="Lengthen short histories with their first state.")] = False,
    ridge: Annotated[list[float] | None, _option("X", "The penalty. Repeat it to search. Default: searched.")] = None,
    target: Annotated[str | None, _option("increment|state", "What polynomial, elm and lstm predict.")] = None,
    bounded: Annotated[bool, typer.Option("--bounded", help="polynomial, elm: keep modes in the range seen.")] = False,
    max_radius: Annotated[float | None, _option("X", "mvar: the largest spectral radius allowed.")] = None,
    degree: Annotated[int | None, _option("N", "polynomial: the highest degree. Default: 2.")] = None,
    neurons: Annotated[int | None, _option("N", "elm: random features. Default: 400.")] = None,
    units: Annotated[int | None, _option("N", "lstm: units a layer. Default: 64.")] = None,
    layers: Annotated[int | None, _option("N", "lstm: layers. Default: 2.")] = None,
    epochs: Annotated[int | None, _option("N", "lstm: the most epochs. Default: 100.")] = None,
    patience: Annotated[int | None, _option("N", "lstm: epochs without gain before it stops. Default: 10.")] = None,
    batch_size: Annotated[int | None, _option("N", "lstm: windows a batch. Default: 32.")] = None,
    learning_rate: Annotated[float | None, _option("X", "lstm: Adam's rate. Default: 0.001.")] = None,
    weight_decay: Annotated[float | None, _option("X", "lstm: weight decay. Default: 0.")] = None,
    clip_norm: Annotated[float | None, _option("X", "lstm: the largest gradient norm. Default: 1.")] = None,
    conserve_mass: Annotated[bool, typer.Option("--conserve-mass", help="Keep the sum, and no cell below 0.")] = False,
    history: History = None,
    steps: Steps = None,
    score_start: ScoreStart = False,
    folds: Annotated[int, _option("N", "Folds of the search.", min=2)] = 5,
    seed: Annotated[int, _option("N", "Seeds the splits and random weights.", min=0, max=2**32 - 1)] = 0,
) -> None:
    """Fit a model, score it on runs that it has not seen, and save both."""
    from energynexus.rom import Trial, read_runs
    from energynexus.workflows.rom import fit_rom
    from energynexus.workflows.rom_options import configure, parse_lags

    options = {
        "energy": energy,
        "scaling": scaling,
        "lags": parse_lags(lags),
        "pad": pad,
        "target": target,
        "bounded": bounded or None,
        "max_radius": max_radius,
        "degree": degree,
        "neurons": neurons,
        "units": units,
        "layers": layers,
        "epochs": epochs,
        "patience": patience,
        "batch_size": batch_size,
        "learning_rate": learning_rate,
        "weight_decay": weight_decay,
        "clip_norm": clip_norm,
        "conserve_mass": conserve_mass,
    }
    listed: dict[str, list[Any]] = {"rank": rank or [], "ridge": ridge or [], "scaling_range": scaling_range or []}
    model, candidates = configure(reducer, stepper, options, listed, seed)
    runs = _print_shapes(read_runs(data, key=key, field_axes=field_axes))
    test_runs = test and _print_shapes(read_runs(test, key=key, field_axes=next(iter(runs.values())).ndim - 1))
    trial = Trial(history, steps, score_start)
    summary = fit_rom(
        model, runs, out, trial, test=test_runs or None, holdout=holdout, candidates=candidates, folds=folds, seed=seed
    )
    _show(summary, out)


@rom.command()
def evaluate(
    model_dir: Model,
    data: Files,
    out: Folder,
    key: Key = None,
    history: History = None,
    steps: Steps = None,
    score_start: ScoreStart = False,
) -> None:
    """Forecast each run from its first states, and score the rest."""
    from energynexus.rom import Trial
    from energynexus.workflows.rom import evaluate_rom

    _show(evaluate_rom(*_model_and_runs(model_dir, data, key), out, Trial(history, steps, score_start)), out)


@rom.command()
def forecast(
    model_dir: Model,
    data: Files,
    steps: Annotated[int, _option("N", "Steps to forecast.", min=1)],
    out: Annotated[Path, _option("FILE", "The .npy or .npz file to write.")] = Path("forecast.npy"),
    key: Key = None,
) -> None:
    """Continue each run from its end."""
    from energynexus.workflows.rom import forecast_rom

    if out.exists() and any(path.exists() and out.samefile(path) for path in data):
        raise InputError(f"{out} is also an input, which the forecast would destroy. Choose another --out.")
    shape = forecast_rom(*_model_and_runs(model_dir, data, key), steps, out)
    print(f"Wrote {out}, shaped {shape}: runs, steps, field.")


def _model_and_runs(model_dir: Path, data: list[Path], key: str | None) -> tuple[Any, dict[str, Any]]:
    from energynexus.rom import read_runs
    from energynexus.workflows.rom import load_rom

    model = load_rom(model_dir)
    return model, _print_shapes(read_runs(data, key=key, field_axes=len(model.reducer_.field_shape_)))


def _print_shapes(runs: dict[str, Any]) -> dict[str, Any]:
    """Print how the arrays were understood, since a shape alone can be read in two ways."""
    lengths = [len(run) for run in runs.values()]
    span = " to ".join(map(str, sorted({min(lengths), max(lengths)})))
    cells = " × ".join(map(str, next(iter(runs.values())).shape[1:]))
    print(f"Read {len(runs)} run{'s' * (len(runs) > 1)} of {span} states, each of {cells} cells.", flush=True)
    return runs


def _show(summary: dict[str, Any], out: Path) -> None:
    facts = summary["diagnostics"] | {"ridge": summary["settings"].get("stepper__ridge")}
    shown = [f"{name.replace('_', ' ')} {round(value, 4) or value:,}" for name, value in facts.items() if value]
    print(f"Model: {', '.join(shown)}.")
    if scores := summary.get("scores"):
        print(f"\nMean of {scores['runs'] - scores['diverged']} scored run(s)\n{'':22}{'R²':>8}{'rms error':>12}")
        for name, r2, rms in (
            ("Ceiling of the basis", "r2_pod", "rms_pod"),
            ("Forecast", "r2_reconstructed", "rms"),
            ("Persistence", "r2_persistence", "rms_persistence"),
        ):
            print(f"{name:22}{scores[r2]:8.3f}{scores[rms]:12.4g}")
        if scores["diverged"]:
            print(f"{scores['diverged']} of {scores['runs']} runs diverged and are left out. Try a larger --ridge.")
    print(f"\nResults are in {out}.")
