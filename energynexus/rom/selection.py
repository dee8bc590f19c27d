"""Cross-validation by run, and the search for settings that rests on it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import KFold

from energynexus.arrays import Floats
from energynexus.baselines import DivergenceError
from energynexus.contracts.arguments import require_count
from energynexus.errors import InputError
from energynexus.rom.model import ReducedOrderModel
from energynexus.rom.reducers import POD
from energynexus.rom.runs import Runs, as_runs
from energynexus.rom.scores import DEFAULT_TRIAL, Evaluation, Trial, forecast_runs, score_forecasts


@dataclass(frozen=True)
class Search:
    """The result of `search`.

    Args:
        best: The candidate with the lowest score, not yet fitted.
        table: A row for each candidate, with its settings and scores, lowest score first.

    Example:
        >>> import numpy as np
        >>> phases = np.arange(60)[:, None] / 5 + np.linspace(0, 6, 30)  # A travelling wave on 30 cells.
        >>> runs = [np.sin(phases + start) for start in range(4)]
        >>> found = search(ReducedOrderModel(), runs, ranks=[1, 2], folds=2)
        >>> found.table["rank"].tolist(), found.best.fit(runs).diagnostics()["rank"]
        ([2, 1], 2)
    """

    best: ReducedOrderModel
    table: pd.DataFrame


def cross_validate(
    model: ReducedOrderModel, runs: Runs, trial: Trial = DEFAULT_TRIAL, *, folds: int = 10, seed: int = 0
) -> Evaluation:
    """K-fold cross-validation by run. The basis and the scaling are fitted anew in each fold, too.

    Args:
        model: The model, whose settings are cloned.
        runs: An array (runs, time, *field), or a list of (time, *field).
        trial: How many states of a held-out run are seen, and how many forecast.
        folds: The number of folds, from 2 to the number of runs.
        seed: Fixes which runs fall in which fold.

    Returns:
        The scores of every run, each from the model that was fitted without it.

    Raises:
        InputError: There are fewer runs than folds, or a run has gaps or is too short.

    Example:
        >>> import numpy as np
        >>> phases = np.arange(60)[:, None] / 5 + np.linspace(0, 6, 30)  # A travelling wave on 30 cells.
        >>> runs = [np.sin(phases + start) for start in range(4)]
        >>> cross_validate(ReducedOrderModel(), runs, folds=2).runs["r2_reconstructed"].round(2).tolist()
        [1.0, 1.0, 1.0, 1.0]
    """
    parts = []
    for train, held, numbers in _folds(as_runs(runs), folds, seed):
        parts.append(score_forecasts(forecast_runs(clone(model).fit(train), held, trial), numbers))
    return _joined(parts)


def search(
    model: ReducedOrderModel,
    runs: Runs,
    trial: Trial = DEFAULT_TRIAL,
    *,
    ranks: Sequence[int] = (),
    ridges: Sequence[float] = (),
    scaling_ranges: Sequence[float] = (),
    folds: int = 5,
    seed: int = 0,
) -> Search:
    """Cross-validated grid search, for the lowest mean plus standard deviation of the runs' RMS errors.

    A setting without candidates stays as in `model`. A candidate with a diverging run is never picked.

    Args:
        model: The model, whose settings are cloned.
        runs: An array (runs, time, *field), or a list of (time, *field).
        trial: How many states of a held-out run are seen, and how many forecast.
        ranks: Numbers of modes to try.
        ridges: Penalties to try, for a stepper that has one.
        scaling_ranges: Values of `scaling_range` to try.
        folds: The number of folds, from 2 to the number of runs.
        seed: Fixes which runs fall in which fold.

    Returns:
        The best candidate, unfitted, and the table of all.

    Raises:
        InputError: There are fewer runs than folds, or a run has gaps or is too short.
        DivergenceError: Every candidate diverged on some run.

    Example:
        >>> import numpy as np
        >>> phases = np.arange(60)[:, None] / 5 + np.linspace(0, 6, 30)  # A travelling wave on 30 cells.
        >>> runs = [np.sin(phases + start) for start in range(4)]
        >>> search(ReducedOrderModel(), runs, ridges=[1e-6, 100.0], folds=2).best.stepper.ridge
        1e-06
    """
    runs = as_runs(runs)
    parts: dict[tuple[int, int], list[Evaluation]] = defaultdict(list)
    candidates = {}
    for position, ranked in enumerate([_with_rank(model, rank) for rank in ranks] or [model]):
        for train, held, numbers in _folds(runs, folds, seed):
            for place, fitted in enumerate(ranked.fit_path(train, ridges, scaling_ranges)):
                candidates[position, place] = clone(fitted)
                parts[position, place].append(score_forecasts(forecast_runs(fitted, held, trial), numbers))
    rows = [{**_settings(candidate), **_joined(parts[key]).summary} for key, candidate in candidates.items()]
    table = pd.DataFrame(rows).sort_values("score", kind="stable")
    if table["diverged"].all():
        raise DivergenceError(
            f"Each of the {len(table)} candidates diverged on some run. Try larger ridges, a smaller scaling range "
            "or fewer steps."
        )
    return Search(list(candidates.values())[table.index[0]], table.reset_index(drop=True))


def _folds(runs: list[Floats], folds: int, seed: int) -> Iterator[tuple[list[Floats], list[Floats], list[int]]]:
    """Yield the runs to fit on, those held out, and the numbers of the latter."""
    require_count("folds", folds, least=2)
    if folds > len(runs):
        raise InputError(
            f"{folds} folds need as many runs, and there are {len(runs)}. Use fewer folds, or cut runs up."
        )
    for train, held in KFold(folds, shuffle=True, random_state=seed).split(range(len(runs))):
        yield [runs[number] for number in train], [runs[number] for number in held], held.tolist()


def _joined(parts: Sequence[Evaluation]) -> Evaluation:
    tables = [part.runs for part in parts], [part.over_time for part in parts]
    return Evaluation(*(pd.concat(table).sort_values("run", kind="stable", ignore_index=True) for table in tables))


def _with_rank(model: ReducedOrderModel, rank: int) -> ReducedOrderModel:
    ranked = clone(model).set_params(reducer__rank=rank)
    return ranked.set_params(reducer__energy=None) if isinstance(model.reducer, POD) else ranked


def _settings(model: ReducedOrderModel) -> dict[str, float | None]:
    ridge = getattr(model.stepper, "ridge", None)
    return {"rank": model.reducer.rank, "ridge": ridge, "scaling_range": model.scaling_range}
