"""Keras layers and builders. TensorFlow loads with the first name that needs it."""

from typing import TYPE_CHECKING

from energynexus.lazy import lazy_names

if TYPE_CHECKING:
    from energynexus.models.adaptive_nvar import AdaptiveNVAR
    from energynexus.models.attention import attention_weights, build_attention_lstm
    from energynexus.models.encoder_decoder import build_encoder_decoder_lstm
    from energynexus.models.ensemble import build_ensemble_lstm
    from energynexus.models.ensemble_forecaster import Member
    from energynexus.models.fused_lstm import FusedLSTM
    from energynexus.models.latent_lstm import LatentLSTM
    from energynexus.models.multivariate import build_multivariate_lstm
    from energynexus.models.regularisation import Regularisation

__all__ = [
    "AdaptiveNVAR",
    "FusedLSTM",
    "LatentLSTM",
    "Member",
    "Regularisation",
    "attention_weights",
    "build_attention_lstm",
    "build_encoder_decoder_lstm",
    "build_ensemble_lstm",
    "build_multivariate_lstm",
]

__getattr__ = lazy_names(
    __name__,
    {
        "AdaptiveNVAR": "adaptive_nvar",
        "FusedLSTM": "fused_lstm",
        "LatentLSTM": "latent_lstm",
        "Member": "ensemble_forecaster",
        "Regularisation": "regularisation",
        "attention_weights": "attention",
        "build_attention_lstm": "attention",
        "build_encoder_decoder_lstm": "encoder_decoder",
        "build_ensemble_lstm": "ensemble",
        "build_multivariate_lstm": "multivariate",
    },
)
