"""What comparisons and trained models put into MLflow."""

import hashlib
import json
from collections.abc import Mapping
from numbers import Integral
from typing import Any

from energynexus.catalogue.recipes import settings_of
from energynexus.contracts.forecaster import Forecaster
from energynexus.evaluation.backtest.run import Backtest
from energynexus.storage.fingerprint import table_fingerprint
from energynexus.tracking.runs import Run
from energynexus.workflows.planning.plan import Plan
from energynexus.workflows.planning.request import as_texts

STATED = ("quantiles", "test_from", "validate_from", "refit_every", "delay", "inputs_only", "floor", "capacity")


def log_start(run: Run, plan: Plan, command: str) -> None:
    run.log_parameters(
        run_settings(plan) | {"seed": plan.request.seed, "models": ",".join(plan.models), "series": len(plan.setups)}
    )
    run.log_tag("data_fingerprint", data_fingerprint(plan))
    run.log_tag("data", ", ".join(plan.dataset.sources))
    run.log_tag("command", command)


def log_fit(run: Run, model: Forecaster, result: Backtest | None) -> None:
    """Log a model's settings and, for one series, what it chose and its learning curves."""
    run.log_parameters(flattened(settings_of(model)))
    if result:
        run.log_parameters(flattened({"chosen": result.forecaster.chosen_}))
        run.log_curves(result.forecaster.learning_curves())


def describe_run(run: Run) -> dict[str, Any]:
    tracker = run.tracker
    return {
        "run_id": run.id,
        "experiment_id": tracker.experiment_id,
        "tracking_uri": tracker.public_uri,
        "ui": tracker.ui,
    }


def flattened(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in settings.items():
        flat |= flattened(value, f"{prefix}{name}.") if isinstance(value, Mapping) else {prefix + name: value}
    return flat


def run_settings(plan: Plan) -> dict[str, Any]:
    settings = {name: value for name, value in vars(plan.dataset.options).items() if value not in (None, ())}
    request = plan.request
    stated = {
        name: flags[0] if isinstance(flags, list) and len(flags) == 1 else flags
        for name, flags in request.as_flags("compare").items()
        if name in STATED
    }
    return settings | {
        "horizon": request.horizon if isinstance(request.horizon, Integral) else as_texts(request.horizon)[0],
        "folds": request.folds,
        "levels": plan.scoring.bands.levels,
        "origin_time": ", ".join(plan.problem.origin_times) or None,
        "metric": request.metric,
        **stated,
    }


def data_fingerprint(plan: Plan) -> str:
    digests = [[series, table_fingerprint(setup.table)] for series, setup in plan.setups.items()]
    return hashlib.sha256(json.dumps(digests).encode()).hexdigest()
