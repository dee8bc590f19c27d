"""Scores under the probes, on extreme days and over folds."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from energynexus.arrays import Floats
from energynexus.evaluation.backtest.probes import UNDAMAGED, probed_places
from energynexus.evaluation.backtest.run import TEST, Backtest, Setup
from energynexus.evaluation.scores.metrics import observed_mean

EXTREME_SHARE = 0.05
COLUMNS = ["model", "target", "condition", "amount", "column", "mae", "ratio"]


def scored_truth(setup: Setup) -> Floats:
    """What was observed at the scored steps after each test origin."""
    return setup.ahead(setup.observed)


def scored_mae(result: Backtest, setup: Setup, part: str) -> Floats:
    """(targets,): the error that settings are chosen by, which leaves out impossible readings."""
    return mean_absolute_error(result.forecasts[part][:, setup.steps], setup.ahead(setup.trusted, part))


def mean_absolute_error(forecast: Floats, actual: Floats) -> Floats:
    return observed_mean(np.abs(forecast - actual), (0, 1))


def probe_scores(setup: Setup, results: Mapping[str, Backtest]) -> pd.DataFrame:
    """MAE under each probe, and its `ratio` to the MAE from whole inputs at the same origins."""
    actual = scored_truth(setup)
    places, rows = probed_places(len(actual)), []
    for name, result in results.items():
        whole = mean_absolute_error(result.forecasts[UNDAMAGED][:, setup.steps], actual[places])
        for probe in setup.probes:
            damaged = mean_absolute_error(result.forecasts[probe.name][:, setup.steps], actual[places])
            rows += _rows(setup, name, (probe.kind, probe.amount, probe.column), damaged, whole)
    return pd.DataFrame(rows, columns=COLUMNS)


def extreme_day_scores(setup: Setup, results: Mapping[str, Backtest]) -> pd.DataFrame:
    """MAE on each target's highest and lowest test days and on its largest changes, with the `ratio` to all days."""
    table = setup.table[list(setup.problem.targets)]
    days = table.groupby(table.index.date).transform("mean")
    changes = table.groupby(table.index.date).mean().diff().abs().loc[table.index.date]
    actual, rows = scored_truth(setup), []
    for condition, sizes in {"highest days": days, "lowest days": -days, "largest changes": changes}.items():
        values = sizes.to_numpy()
        threshold = sizes.iloc[setup.split.test_start :].quantile(1 - EXTREME_SHARE).to_numpy()
        extreme = np.where(setup.ahead(values) >= threshold, actual, np.nan)
        for name, result in results.items():
            errors = (mean_absolute_error(result.forecasts[TEST][:, setup.steps], truth) for truth in (extreme, actual))
            rows += _rows(setup, name, (condition, EXTREME_SHARE, ""), *errors)
    return pd.DataFrame(rows, columns=COLUMNS)


def fold_scores(setup: Setup, results: Mapping[str, Backtest]) -> pd.DataFrame:
    """MAE on the rows that score one fold."""
    actual, index, split = scored_truth(setup), setup.table.index, setup.split
    span = {
        "train_end": index[split.validation_end - 1],
        "start": index[split.test_start],
        "end": index[split.test_end - 1],
    }
    return pd.DataFrame(
        {"model": name, "target": target, **span, "mae": mae}
        for name, result in results.items()
        for target, mae in zip(
            setup.problem.targets, mean_absolute_error(result.forecasts[TEST][:, setup.steps], actual), strict=True
        )
    )


def _rows(setup: Setup, model: str, condition: tuple, mae: Floats, usual: Floats) -> list[tuple]:
    ratios = mae / np.where(usual > 0, usual, np.nan)
    return [
        (model, target, *condition, *scores) for target, *scores in zip(setup.problem.targets, mae, ratios, strict=True)
    ]
