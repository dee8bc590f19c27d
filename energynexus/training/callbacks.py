"""Makes the optimiser, the learning-rate schedule and the Keras callbacks from training settings."""

from typing import Any

import numpy as np

from energynexus.arrays import Floats
from energynexus.errors import InputError
from energynexus.storage.framework import keras
from energynexus.training.settings import TrainingSettings

WARM_UP_SHARE = 0.05


def make_optimizer(settings: TrainingSettings, model: Any) -> Any:
    """Adam, with loss scaling if the model computes in float16, where small gradients would round to zero."""
    if settings.clip_value and settings.clip_norm:
        raise InputError("Gradients are clipped by value or by norm, not both. Set clip_value or clip_norm to null.")
    adam = keras.optimizers.Adam(
        settings.learning_rate,
        weight_decay=settings.weight_decay or None,
        clipvalue=settings.clip_value,
        global_clipnorm=settings.clip_norm,
        use_ema=settings.averaging > 0,
        ema_momentum=settings.averaging,
    )
    return keras.optimizers.LossScaleOptimizer(adam) if _uses_float16(model) else adam


def learning_rates(settings: TrainingSettings, epoch: int, steps: int, present: float) -> Floats:
    """The rate at each of an epoch's steps. Only the cosine schedule moves it from the `present` rate."""
    if settings.schedule != "cosine":
        return np.full(steps, present, np.float32)
    total, step = settings.epochs * steps, epoch * steps + np.arange(steps)
    warm_up = max(1, int(WARM_UP_SHARE * total))
    decay = 0.5 + 0.5 * np.cos(np.pi * (step - warm_up) / max(1, total - warm_up))
    return (settings.learning_rate * np.where(step < warm_up, (step + 1) / warm_up, decay)).astype(np.float32)


def make_callbacks(settings: TrainingSettings, validating: bool) -> list[Any]:
    # The swap comes first, so that the others see the averaged weights.
    callbacks = [keras.callbacks.SwapEMAWeights(swap_on_epoch=True)] if settings.averaging else []
    if not validating:
        return callbacks
    callbacks.append(
        keras.callbacks.EarlyStopping(patience=settings.patience, min_delta=1e-6, restore_best_weights=True)
    )
    if settings.schedule == "plateau":
        callbacks.append(keras.callbacks.ReduceLROnPlateau(factor=0.5, patience=settings.plateau_patience, min_lr=1e-7))
    if settings.checkpoint:
        callbacks.append(keras.callbacks.ModelCheckpoint(settings.checkpoint, save_best_only=True))
    return callbacks


def _uses_float16(layer: Any) -> bool:
    return layer.compute_dtype == "float16" or any(map(_uses_float16, getattr(layer, "layers", ())))
