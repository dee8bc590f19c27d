"""How well a reduced-order model forecasts runs that it has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from energynexus.arrays import Floats
from energynexus.contracts.arguments import require_count
from energynexus.errors import InputError
from energynexus.rom.model import ReducedOrderModel
from energynexus.rom.runs import Runs

R2_COLUMNS = ["r2_reconstructed", "r2_latent", "r2_pod", "r2_persistence"]


@dataclass(frozen=True)
class Trial:
    """Which states of each run a model sees, and which it forecasts, when it is scored.

    Args:
        history: The number of first states that are seen. None is as few as the model can start from.
        steps: The number of states to forecast after those. None is to the end of each run.
        score_start: Count the reconstruction of the last state seen in the errors, as step 0.

    Example:
        >>> Trial().seen_by(ReducedOrderModel()), Trial(history=10, steps=20).seen_by(ReducedOrderModel())
        (5, 10)
    """

    history: int | None = None
    steps: int | None = None
    score_start: bool = False

    def seen_by(self, model: ReducedOrderModel) -> int:
        if self.history is not None:
            require_count("history", self.history)
            return self.history
        return 1 if getattr(model.stepper, "pad", False) else model.stepper.history_length

    def require_steps_left(self, model: ReducedOrderModel, runs: Sequence[Floats]) -> None:
        if self.steps is not None:
            require_count("steps", self.steps)
        if (shortest := min(map(len, runs))) <= (seen := self.seen_by(model)):
            raise InputError(
                f"A run to be scored has {shortest} states, so none is left to forecast after a history of {seen}. "
                "Give longer runs, a shorter history or, if one run was cut up for a search, fewer folds."
            )


DEFAULT_TRIAL = Trial()


@dataclass(frozen=True)
class Forecast:
    """One run's `truth` and forecast `fields`, (steps, *field), and the latter in the basis. NaN after divergence."""

    steps: range
    last_seen: Floats
    truth: Floats
    latent: Floats
    model: ReducedOrderModel

    @property
    def fields(self) -> Floats:
        return self.model.lift(self.latent, self.last_seen)


@dataclass(frozen=True)
class Evaluation:
    """The scores from `evaluate` or `cross_validate`. `summary` has their means.

    Args:
        runs: A row for each run: whether it diverged, R² and RMS errors, the largest error and the mass violation.
            The `_pod` columns score the basis alone, and `_persistence` the last state seen.
        over_time: A row for each run and step. Each R² is taken over all steps up to that one.

    Example:
        >>> phases = np.arange(60)[:, None] / 5 + np.linspace(0, 6, 30)  # A travelling wave on 30 cells.
        >>> runs = [np.sin(phases + start) for start in range(4)]
        >>> scores = evaluate(ReducedOrderModel().fit(runs[:2]), runs[2:], Trial(steps=20))
        >>> len(scores.runs), len(scores.over_time), scores.summary["diverged"]
        (2, 40, 0)
    """

    runs: pd.DataFrame
    over_time: pd.DataFrame

    @property
    def summary(self) -> dict[str, float]:
        """Means over the runs that did not diverge. `score` is the rms' mean plus deviation; infinite if any did."""
        finite = self.runs[~self.runs["diverged"]].drop(columns=["run", "steps", "diverged"])
        diverged, deviation = len(self.runs) - len(finite), float(finite["rms"].std(ddof=0))
        means = {str(name): float(value) for name, value in finite.mean().items()}
        score = np.inf if diverged else means["rms"] + deviation
        return {"runs": len(self.runs), "diverged": diverged, **means, "rms_deviation": deviation, "score": score}


def evaluate(model: ReducedOrderModel, runs: Runs, trial: Trial = DEFAULT_TRIAL) -> Evaluation:
    """Forecast each run from its first states, and score the rest.

    R² = 1 − Σ (truth − forecast)² / Σ (truth − its mean over all cells and steps)².

    Args:
        model: A fitted model.
        runs: An array (runs, time, *field), a list of (time, *field), or one run.
        trial: How many states are seen, and how many forecast.

    Returns:
        The scores by run and by step. A run that diverges is marked, and raises no error.

    Raises:
        InputError: A run has gaps, is on another grid, or has no state left to forecast.

    Example:
        >>> phases = np.arange(60)[:, None] / 5 + np.linspace(0, 6, 30)  # A travelling wave on 30 cells.
        >>> runs = [np.sin(phases + start) for start in range(4)]
        >>> round(evaluate(ReducedOrderModel().fit(runs[:3]), runs[3:]).summary["r2_reconstructed"], 3)
        1.0
    """
    forecasts = forecast_runs(model, model.check_runs(runs), trial)
    return score_forecasts(forecasts, range(len(forecasts)))


def forecast_runs(model: ReducedOrderModel, runs: Sequence[Floats], trial: Trial) -> list[Forecast]:
    """Roll all runs forward in one batch. They stay in the basis until their `fields` are asked for."""
    seen = trial.seen_by(model)
    trial.require_steps_left(model, runs)
    runs = [run[: seen + (trial.steps or len(run))] for run in runs]
    rollout = model.forecast_latent([run[:seen] for run in runs], max(map(len, runs)) - seen)
    first = 0 if trial.score_start else 1
    forecasts = []
    for run, states in zip(runs, rollout.states, strict=True):
        truth = run[seen - 1 :]
        latent = np.vstack([model.reducer_.reduce(truth[0]), states])[first : len(truth)]
        forecasts.append(Forecast(range(first, len(truth)), truth[0], truth[first:], latent, model))
    return forecasts


def score_forecasts(forecasts: Sequence[Forecast], labels: Sequence[object]) -> Evaluation:
    totals, curves = zip(*map(_scores, forecasts), strict=True)
    runs = pd.DataFrame(totals)
    runs.insert(0, "run", labels)
    over_time = {name: np.concatenate([curve[name] for curve in curves]) for name in curves[0]}
    return Evaluation(runs, pd.DataFrame({"run": runs["run"].repeat(runs["steps"]).to_numpy(), **over_time}))


def _scores(forecast: Forecast) -> tuple[dict[str, float], dict[str, np.ndarray]]:
    """One run's row, and its values at each step."""
    reducer, count = forecast.model.reducer_, len(forecast.steps)
    true_latent = reducer.reduce(forecast.truth)
    truth = forecast.truth.reshape(count, -1).astype(float)
    error = forecast.fields.reshape(count, -1) - truth
    squared, spread = _squares(error), _squares(truth - truth.mean())
    projection_error = _squares(reducer.lift(true_latent).reshape(count, -1) - truth)
    persistence_error = _squares(forecast.last_seen.ravel() - truth)
    curves = {
        "step": np.array(forecast.steps),
        "r2_reconstructed": _running_r2(squared, spread),
        "r2_latent": _running_r2(_squares(forecast.latent - true_latent), _squares(true_latent - true_latent.mean())),
        "r2_pod": _running_r2(projection_error, spread),
        "r2_persistence": _running_r2(persistence_error, spread),
        "rms": np.sqrt(squared / truth.shape[1]),
        "mass_violation": _share(np.abs(error.sum(axis=1)), np.abs(truth).sum(axis=1)),
    }
    totals = {
        "steps": count,
        "diverged": bool(np.isnan(squared[-1])),
        **{name: curves[name][-1] for name in R2_COLUMNS},
        "rms": np.sqrt(squared.sum() / truth.size),
        "rms_pod": np.sqrt(projection_error.sum() / truth.size),
        "rms_persistence": np.sqrt(persistence_error.sum() / truth.size),
        "max_error": np.abs(error).max(),
        "mass_violation": curves["mass_violation"].max(),
    }
    return totals, curves


def _squares(rows: Floats) -> Floats:
    return np.einsum("sc,sc->s", rows, rows)


def _running_r2(residual: Floats, spread: Floats) -> Floats:
    return 1 - _share(residual.cumsum(), spread.cumsum())


def _share(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.full(len(part), np.nan), where=whole > 0)
