"""The defaults of the LSTM settings that depend on the job: one series, a fleet, or weather inputs alone."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from energynexus.contracts.forecaster import Scope
from energynexus.training.settings import is_unset

Settings = TypeVar("Settings")

ONE_SERIES: dict[str, Any] = {
    "linear_path": True,
    "units": (32,),
    "dense_units": (48, 32),
    "branch_units": 32,
    "refit_epochs": 2,
    "regularisation": {"dropout": 0.4},
    "training": {
        "epochs": 10,
        "batch_size": 64,
        "samples_per_epoch": 8192,
        "learning_rate": 3e-3,
        "weight_decay": 1.0,
        "averaging": 0.99,
    },
}
# With this many days in all its series, a fleet needs no dropout. With a quarter of them or less, it gets the most.
AMPLE_DAYS, MAX_SCARCITY = 30_000, 4.0
# Windows overlap, so an epoch draws about one origin a day. The limits trade accuracy for time.
ROWS_PER_SAMPLE, MIN_SAMPLES, MAX_SAMPLES, MAX_WEATHER_SAMPLES = 20, 2048, 32_768, 8192
# Above this many steps × targets, an epoch shrinks by the square root of the excess, to limit its time.
VALUES_AHEAD = 48
# The moving average of the weights spans this share of an epoch.
AVERAGED_SHARE = 1 / 3


def filled(settings: Settings, defaults: Mapping[str, Any]) -> Settings:
    """Copy a dataclass, giving each unset field its value in `defaults`. Nested dataclasses are filled too."""
    changes = {}
    for name in defaults.keys() & {field.name for field in fields(settings)}:  # type: ignore[arg-type]
        value = getattr(settings, name)
        if isinstance(defaults[name], Mapping):
            changes[name] = filled(value, defaults[name])
        elif is_unset(name, value):
            changes[name] = defaults[name]
    return replace(settings, **changes)  # type: ignore[type-var]


def shared_defaults(scope: Scope, see_ahead: bool) -> dict[str, Any]:
    """The defaults in which a shared network differs from `ONE_SERIES`."""
    defaults = _from_weather(scope) if scope.problem.inputs_only else _from_history(scope)
    defaults["linear_path"] = not scope.large_fleet
    # The wide heads give a whole day's rows at once, which only a network that sees ahead does.
    return {name: value for name, value in defaults.items() if see_ahead or not name.endswith("_units")}


def _from_history(scope: Scope) -> dict[str, Any]:
    """A fleet has many times the days of one series, so its network is larger and less regularised."""
    scarcity = float(np.clip(AMPLE_DAYS * scope.seasons.shortest / scope.rows, 1, MAX_SCARCITY))
    epoch = _epoch_settings(scope, scope.rows / min(ROWS_PER_SAMPLE, scope.seasons.shortest), MAX_SAMPLES)
    return {
        "units": (48,),
        "dense_units": (192, 128),
        "branch_units": 192,
        "refit_epochs": 4,
        "regularisation": {"dropout": round(0.08 * (scarcity - 1), 2)},
        "training": epoch | {"learning_rate": 4e-3, "weight_decay": round(0.15 * scarcity, 2)},
    }


def _from_weather(scope: Scope) -> dict[str, Any]:
    """The bidirectional LSTM over the weather ahead does most of the work, and the history is a few rows."""
    epoch = _epoch_settings(scope, 2 * scope.rows / ROWS_PER_SAMPLE, MAX_WEATHER_SAMPLES)
    return {
        "units": (16,),
        "refit_epochs": 3,
        "regularisation": {"dropout": 0.1},
        "training": epoch | {"epochs": 7, "learning_rate": 8e-3, "weight_decay": 0.05},
    }


def _epoch_settings(scope: Scope, wanted: float, most: int) -> dict[str, Any]:
    share = min(1.0, VALUES_AHEAD / (scope.problem.horizon * len(scope.problem.targets))) ** 0.5
    samples = int(share * np.clip(wanted, MIN_SAMPLES, most))
    size = 128 if samples > MAX_SAMPLES / 3 else 64 if samples > 2 * MIN_SAMPLES else 32
    averaging = round(max(0.0, 1 - size / (AVERAGED_SHARE * samples)), 3)
    return {"samples_per_epoch": samples, "batch_size": size, "averaging": averaging}
