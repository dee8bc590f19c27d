"""The rows of one run: the model's forecasts, and a fallback for each series and target that it left out."""

from collections.abc import Callable

import pandas as pd

from energynexus.errors import InputError
from energynexus.evaluation.calibration.bands import Bands
from energynexus.workflows.run.fallback import FALLBACK


def with_fallbacks(
    forecast: Callable[[], pd.DataFrame],
    fallback: Callable[[str, pd.Series], pd.DataFrame],
    targets: dict[str, pd.DataFrame],
    bands: Bands,
) -> pd.DataFrame:
    """`targets` are the readings up to each series' origin. `attrs` has `findings`, and `failures` by series."""
    try:
        made = forecast()
        findings, causes = list(made.attrs["findings"]), dict(made.attrs["failures"])
        made = made.assign(series=made.get("series", ""), fallback=False)
        parts = dict(iter(made.groupby(["series", "target"], sort=False)))
    except Exception as error:  # A forecast is due, whatever is wrong with the model.
        findings, causes, parts = [], dict.fromkeys(targets, cause_of(error)), {}
    failures: dict[str, str] = {}
    for name, table in targets.items():
        for target in (target for target in table if (name, target) not in parts):
            failures.setdefault(name, causes.get(name, f'The model gave no forecast of "{target}".'))
            try:
                parts[name, target] = fallback(name, table[target]).assign(series=name, fallback=True, model=FALLBACK)
            except Exception as error:  # One series must not cost the others their forecasts.
                failures[name] += f" {cause_of(error)}"
    if not parts:
        raise InputError(f"Nothing could be forecast. {next(iter(failures.values()))}")
    result = pd.concat([rows.assign(origin=targets[name].index[-1]) for (name, _), rows in parts.items()])
    columns = ["series", "target", "origin", "timestamp", "step", "forecast", *bands.names, "fallback", "model"]
    result = result[columns].reset_index(drop=True)
    result.attrs = {"findings": findings, "failures": failures}
    return result


def cause_of(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
