"""Training a job's model on what had arrived by a moment, with the figures that the monitor holds it to."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from energynexus.evaluation.backtest.run import VALIDATION, Backtest, Setup
from energynexus.evaluation.calibration.bands import STANDARD_LEVELS
from energynexus.evaluation.scores.metrics import coverage, observed_mean
from energynexus.execution.engine import Progress
from energynexus.trained.model import Model
from energynexus.workflows.planning.plan import Plan
from energynexus.workflows.run.data import JobData
from energynexus.workflows.run.job import ServiceJob
from energynexus.workflows.run.naive import NaiveForecast
from energynexus.workflows.train import train_plan


def train_at(
    job: ServiceJob, data: JobData, moment: pd.Timestamp, folder: Path, progress: Progress
) -> tuple[Model, pd.DataFrame]:
    """The model, and the `backtest_figures` of all its series."""
    plan = Plan(data.for_training(moment), job.options, replace(job.request, out=folder, register=None), testing=False)
    figures: list[pd.DataFrame] = []
    model = train_plan(plan, progress, lambda result, setup: figures.append(backtest_figures(result, setup)))
    return model, pd.concat(figures, ignore_index=True)


def backtest_figures(result: Backtest, setup: Setup) -> pd.DataFrame:
    """A row a target and step of the validation forecasts. `level` is the mean size of what was forecast."""
    problem, origins = setup.problem, setup.origins(VALIDATION)[:, None]
    actual, fan = setup.ahead(setup.trusted, VALIDATION), result.fan(setup, VALIDATION).steps(setup.steps)
    steps = np.arange(1, problem.horizon - problem.delay + 1)
    rows = np.minimum(origins + problem.delay + steps, len(setup.table) - 1)
    naive = [NaiveForecast(setup.table[name], len(setup.table), problem.horizon) for name in problem.targets]
    errors = fan.forecast - actual
    figures = {
        "mae": observed_mean(np.abs(errors), 0),
        "bias": observed_mean(errors, 0),
        **{f"coverage_{level:g}": coverage(actual, *fan.bounds(level), 0) for level in STANDARD_LEVELS},
        "naive_mae": observed_mean(np.abs(np.stack([one.predict(origins, rows) for one in naive], -1) - actual), 0),
        "level": observed_mean(np.abs(actual), 0),
    }
    keys = pd.MultiIndex.from_product([[setup.series.name], steps, problem.targets], names=["series", "step", "target"])
    return (
        pd.DataFrame({name: values.ravel() for name, values in figures.items()}, keys)
        .dropna(subset="mae")
        .reset_index()
    )
