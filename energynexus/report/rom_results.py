"""The results folder of a reduced-order model."""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np

from energynexus.data.writing import write_csv
from energynexus.errors import InputError
from energynexus.rom.scores import Evaluation, Forecast
from energynexus.storage.folders import require_replaceable

FORMAT = "energynexus-rom-results"
SUMMARY, MODEL, SEARCH, FORECASTS = "summary.json", "model", "search.csv", "forecasts.npz"
PLOTTED_RUNS = ("best", "median", "worst")
EVALUATION_FILES = ("runs.csv", "over_time.csv", "skill.png", *(f"run_{place}.png" for place in PLOTTED_RUNS))


def write_evaluation(folder: Path, evaluation: Evaluation, forecasts: Sequence[Forecast]) -> None:
    """Write the scores, every forecast, and pictures of the skill and of the best, median and worst run."""
    from energynexus.report.rom_plots import plot_run, plot_skill

    runs = evaluation.runs
    write_csv(runs, folder / "runs.csv")
    write_csv(evaluation.over_time, folder / "over_time.csv")
    # One run at a time, so that the fields are never all in memory.
    with ZipFile(folder / FORECASTS, "w") as archive:
        for number, forecast in enumerate(forecasts):
            with archive.open(f"run_{number}.npy", "w", force_zip64=True) as file:
                np.save(file, forecast.fields.astype(forecast.truth.dtype))
    plot_skill(evaluation.over_time).savefig(folder / "skill.png")
    ranking = np.argsort(runs["rms"].to_numpy())
    for number, place in dict(zip(ranking[[0, len(runs) // 2, -1]], PLOTTED_RUNS, strict=True)).items():
        run = runs.iloc[number]
        verdict = "diverged" if run["diverged"] else f"R² {run['r2_reconstructed']:.3f}, rms error {run['rms']:.3g}"
        plot_run(forecasts[number], f"Run {run['run']}: {verdict}").savefig(folder / f"run_{place}.png")


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    text = json.dumps(_plain({"format": FORMAT, **summary}), indent=1, allow_nan=False)
    (folder / SUMMARY).write_text(text, encoding="utf-8")


def require_results_folder(folder: Path, *, with_model: bool) -> None:
    """Refuse a place that holds anything but earlier results of the kind about to be written."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder} is a file, and results need a folder. Choose another place.")
    ours = {SUMMARY, FORECASTS, *EVALUATION_FILES, *((MODEL, SEARCH) if with_model else ())}
    if foreign := sorted(path.name for path in folder.iterdir() if path.name not in ours or not _holds_results(folder)):
        raise InputError(
            f"{folder} holds {foreign[0]}, which these results would destroy. Choose a new or empty folder."
        )
    require_replaceable(folder / MODEL)


def _holds_results(folder: Path) -> bool:
    try:
        return json.loads((folder / SUMMARY).read_bytes())["format"] == FORMAT
    except (OSError, ValueError, LookupError, TypeError):
        return False


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.generic | np.ndarray):
        return _plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
