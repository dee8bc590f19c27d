"""The models by name."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any

from energynexus.errors import InputError, did_you_mean

COMBINATION = "combination"
MODELS = {
    "seasonal_naive": "baselines.seasonal_naive.SeasonalNaive",
    "ridge_mvar": "baselines.mvar_forecaster.MVARForecaster",
    "periodic_ridge": "baselines.periodic_ridge.PeriodicRidge",
    "nvar": "baselines.nvar_forecaster.NVARForecaster",
    "adaptive_nvar": "models.adaptive_nvar_forecaster.AdaptiveNVARForecaster",
    "ssa": "baselines.ssa_forecaster.SSAForecaster",
    "reduced_order": "rom.forecaster.ReducedOrderForecaster",
    "attention_lstm": "models.lstm_forecasters.AttentionLSTM",
    "encoder_decoder_lstm": "models.lstm_forecasters.EncoderDecoderLSTM",
    "multivariate_lstm": "models.lstm_forecasters.MultivariateLSTM",
    "ensemble_lstm": "models.ensemble_forecaster.EnsembleLSTM",
    COMBINATION: "models.combination.Combination",
}
DEFAULT_MODELS = tuple(name for name in MODELS if name != "reduced_order")


def model_class(name: str) -> Any:
    if name not in MODELS:
        raise InputError(f'There is no model "{name}".{did_you_mean(str(name), MODELS)} Models: {", ".join(MODELS)}.')
    module, _, kind = MODELS[name].rpartition(".")
    return getattr(import_module(f"energynexus.{module}"), kind)


def model_names(models: str | Sequence[str] | None) -> list[str]:
    """Read "a,b" or a list. None is the default comparison."""
    if models is None:
        return list(DEFAULT_MODELS)
    names = [str(name).strip() for name in (models.split(",") if isinstance(models, str) else models)]
    if not any(names):
        raise InputError(f"--models needs at least one name. Models: {', '.join(MODELS)}.")
    return list(dict.fromkeys(filter(None, names)))
