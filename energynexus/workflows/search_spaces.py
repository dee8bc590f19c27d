"""The settings that `tune` searches, by model. Each function turns an Optuna trial into recipe settings."""

from collections.abc import Callable
from typing import Any

Settings = dict[str, Any]


def _network(trial: Any) -> Settings:
    width = trial.suggest_categorical("width", [16, 32, 64])
    return {
        "units": [width, width // 2][: trial.suggest_int("layers", 1, 2)],
        "regularisation": {"dropout": trial.suggest_float("dropout", 0.0, 0.6)},
        "training": _training(trial) | {"learning_rate": trial.suggest_float("learning_rate", 3e-4, 1e-2, log=True)},
    }


def _training(trial: Any) -> Settings:
    return {
        "batch_size": trial.suggest_categorical("batch_size", [32, 64, 128]),
        "weight_decay": trial.suggest_float("weight_decay", 0.01, 5.0, log=True),
        "loss": trial.suggest_categorical("loss", ["mae", "huber"]),
    }


def _ensemble(trial: Any) -> Settings:
    return {
        "network": {"training": _training(trial)},
        "bootstrap": trial.suggest_categorical("bootstrap", ["blocks", "windows"]),
    }


def _ridge(trial: Any) -> Settings:
    return {"ridge": trial.suggest_float("ridge", 1e-2, 1e4, log=True)}


SPACES: dict[str, Callable[[Any], Settings]] = {
    "seasonal_naive": lambda trial: {"season": trial.suggest_categorical("season", [1, 7, 24, 48, 96, 168, 336, 672])},
    "ridge_mvar": lambda trial: _ridge(trial) | {"lags": trial.suggest_int("lags", 2, 200, log=True)},
    "periodic_ridge": lambda trial: {
        "pooled_penalty": trial.suggest_float("pooled_penalty", 1.0, 1e4, log=True),
        "slot_penalty": trial.suggest_float("slot_penalty", 1.0, 1e4, log=True),
        "square_root": trial.suggest_categorical("square_root", [True, False]),
    },
    "nvar": lambda trial: (
        _ridge(trial)
        | {
            "nonlinear_delays": trial.suggest_int("nonlinear_delays", 1, 3),
            "features": trial.suggest_categorical("features", ["polynomial", "elm"]),
        }
    ),
    "adaptive_nvar": lambda trial: (
        _ridge(trial)
        | {
            "hidden": trial.suggest_int("hidden", 8, 64, log=True),
            "dropout": trial.suggest_float("dropout", 0.0, 0.4),
        }
    ),
    "ssa": lambda trial: {
        "window": trial.suggest_int("window", 14, 200, log=True),
        "n_components": trial.suggest_int("n_components", 2, 12),
        "method": trial.suggest_categorical("method", ["recurrent", "vector"]),
    },
    "reduced_order": lambda trial: _ridge(trial) | {"rank": trial.suggest_int("rank", 1, 32, log=True)},
    "attention_lstm": _network,
    "encoder_decoder_lstm": _network,
    "multivariate_lstm": _network,
    "ensemble_lstm": _ensemble,
    "combination": lambda trial: {
        "ridge": trial.suggest_float("ridge", 1e-4, 1.0, log=True),
        "pooling": trial.suggest_float("pooling", 0.0, 0.95),
    },
}
