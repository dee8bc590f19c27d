"""What `energynexus rom` does: fit, evaluate and forecast fields, with results on disk and in MLflow."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone

from energynexus.arrays import Floats
from energynexus.data.writing import write_csv
from energynexus.errors import InputError
from energynexus.report import rom_results as results
from energynexus.rom import ReducedOrderModel, Trial, search
from energynexus.rom.runs import as_runs
from energynexus.rom.scores import DEFAULT_TRIAL, forecast_runs, score_forecasts
from energynexus.storage.atomic import replacing
from energynexus.storage.folders import load_folder
from energynexus.tracking.runs import Run, Tracker
from energynexus.version import __version__

NamedRuns = Mapping[str, Floats]
Summary = dict[str, Any]


def fit_rom(
    model: ReducedOrderModel,
    runs: NamedRuns,
    out: Path,
    trial: Trial = DEFAULT_TRIAL,
    *,
    test: NamedRuns | None = None,
    holdout: float = 0.2,
    candidates: Mapping[str, Sequence[Any]] | None = None,
    folds: int = 5,
    seed: int = 0,
) -> Summary:
    """Fit a copy of a reduced-order model, score it on runs that it has not seen, and write both to `out`.

    The settings, scores and files are also logged to MLflow.

    Args:
        model: The model to fit. It is left as it is.
        runs: Arrays of (time, *field), by name.
        out: A new or empty folder, or one with earlier results, which are replaced.
        trial: Which states of each test run the model sees, and which it forecasts.
        test: The runs to score on. None holds out some of `runs`.
        holdout: Without `test`, the share of the runs to hold out, or of a single run its end. 0 scores nothing.
        candidates: Lists of `ranks`, `ridges` and `scaling_ranges`, to cross-validate on the training runs first.
        folds: The number of folds of that search.
        seed: Seeds the holdout and the folds.

    Returns:
        The summary that is written to `summary.json`, with the `settings`, the `diagnostics` and any `scores`.

    Raises:
        InputError: If the runs are too short or do not fit together, or `out` holds other files.

    Example:
        >>> wave = np.sin(np.arange(60)[:, None] / 5 + np.linspace(0, 6, 20))  # 60 states of 20 cells.
        >>> fit_rom(ReducedOrderModel(), {"wave": wave}, Path("results"))["scores"]["rms"] < 0.001
        True
    """
    results.require_results_folder(out, with_model=True)
    train, test = (runs, test) if test else _hold_out(runs, holdout, trial.seen_by(model), seed)
    train_runs = as_runs(list(train.values()), names=list(train))
    if test:
        trial.require_steps_left(model, as_runs(list(test.values()), train_runs[0].shape[1:], list(test)))
    with _tracked_results("rom fit", out) as (draft, run, summary):
        if candidates:
            pieces = train_runs if len(train_runs) > 1 else np.array_split(train_runs[0], max(folds, 1))
            # Test runs may be longer than training runs, and their history too long for these.
            shorter = trial if trial.seen_by(model) < min(map(len, pieces)) else replace(trial, history=None)
            found = search(model, pieces, shorter, **candidates, folds=min(folds, len(pieces)), seed=seed)
            write_csv(found.table, draft / results.SEARCH)
            model = found.best
        model = clone(model).fit(train_runs)
        model.save(draft / results.MODEL)
        run.log_curves(getattr(model.stepper_, "curves_", {}))
        summary["training_runs"] = len(train_runs)
        summary |= _score_and_log(model, test, trial, draft, run)
    return summary


def evaluate_rom(model: ReducedOrderModel, runs: NamedRuns, out: Path, trial: Trial = DEFAULT_TRIAL) -> Summary:
    """Score a fitted model on the runs, and write the results to `out`."""
    results.require_results_folder(out, with_model=False)
    trial.require_steps_left(model, model.check_runs(list(runs.values()), list(runs)))
    with _tracked_results("rom evaluate", out) as (draft, run, summary):
        summary |= _score_and_log(model, runs, trial, draft, run)
    return summary


def forecast_rom(model: ReducedOrderModel, runs: NamedRuns, steps: int, out: Path) -> tuple[int, ...]:
    """Continue each run from its end, write (runs, steps, *field) to an `.npy` or `.npz`, and return that shape."""
    if out.suffix not in (".npy", ".npz"):
        raise InputError(f"Forecasts of fields are written as .npy or .npz, and {out} is neither. Change its ending.")
    fields = model.forecast(model.check_runs(list(runs.values()), list(runs)), steps)
    with replacing(out) as draft, draft.open("wb") as file:
        if out.suffix == ".npy":
            np.save(file, fields)
        else:
            np.savez(file, forecast=fields, runs=list(runs))
    return fields.shape


def load_rom(folder: Path) -> ReducedOrderModel:
    """Load a model folder, or the model in a folder that `fit_rom` wrote."""
    model = load_folder(folder / results.MODEL if (folder / results.MODEL).is_dir() else folder)
    if not isinstance(model, ReducedOrderModel):
        raise InputError(f"{folder} holds a model of tables, not of fields. Use `energynexus forecast` with it.")
    return model


def _hold_out(runs: NamedRuns, share: float, seen: int, seed: int) -> tuple[NamedRuns, NamedRuns]:
    if not 0 <= share < 1:
        raise InputError(f"Expected holdout to be a share from 0 to below 1, received {share}.")
    if not share:
        return runs, {}
    if len(runs) > 1:
        count = min(math.ceil(share * len(runs)), len(runs) - 1)
        held = set(np.random.default_rng(seed).choice(list(runs), count, replace=False))
        return {name: runs[name] for name in runs if name not in held}, {
            name: runs[name] for name in runs if name in held
        }
    ((name, run),) = runs.items()
    cut = len(run) - math.ceil(share * len(run))
    if cut <= seen:
        raise InputError(f"{name} has {len(run)} states, too few to fit on and hold some out. Give a longer run.")
    return {name: run[:cut]}, {name: run[cut - seen :]}


@contextmanager
def _tracked_results(name: str, out: Path) -> Iterator[tuple[Path, Run, Summary]]:
    """Yield a draft of the folder, an MLflow run and a summary to fill. The run then gets all but the forecasts."""
    with Tracker().run(name) as run:
        summary: Summary = {"written_by": __version__, "mlflow_run": run.id}
        with replacing(out) as draft:
            draft.mkdir()
            yield draft, run, summary
            results.write_summary(draft, summary)
        for path in sorted(out.iterdir()):
            if path.name != results.FORECASTS:
                run.log_artifact(path)


def _score_and_log(model: ReducedOrderModel, runs: NamedRuns, trial: Trial, folder: Path, run: Run) -> Summary:
    parts = model.get_params().items()
    settings = {name: type(value).__name__ if isinstance(value, BaseEstimator) else value for name, value in parts}
    found: Summary = {"settings": settings, "diagnostics": model.diagnostics()}
    run.log_parameters(settings)
    run.log_metrics(found["diagnostics"])
    if not runs:
        return found
    forecasts = forecast_runs(model, model.check_runs(list(runs.values())), trial)
    evaluation = score_forecasts(forecasts, list(runs))
    results.write_evaluation(folder, evaluation, forecasts)
    found |= {"trial": asdict(replace(trial, history=trial.seen_by(model))), "scores": evaluation.summary}
    run.log_parameters(found["trial"])
    run.log_metrics(found["scores"])
    curves = evaluation.over_time.groupby("step")[["r2_reconstructed", "rms"]].mean().add_suffix("_by_step")
    run.log_curves(curves.to_dict("list"), first_step=int(curves.index[0]))
    return found
