"""The regularisation settings that all architectures share."""

from dataclasses import dataclass

from energynexus.training.settings import NonNegative, Rate


@dataclass(frozen=True)
class Regularisation:
    """How a network is regularised. Rates are from 0 to below 1.

    Args:
        dropout: The rate on the inputs of the LSTM layers, and after hidden dense layers.
        recurrent_dropout: The rate on the LSTMs' state. Above 0 they use Keras' slower loop, not the fused kernel.
        spatial_dropout: The rate at which whole columns of the history are dropped.
        l2: The penalty on the weights of hidden dense layers.
        batch_norm: Whether to put batch normalisation between layers.

    Example:
        >>> from energynexus.models import build_attention_lstm
        >>> network = build_attention_lstm(12, 3, 4, regularisation=Regularisation(l2=1e-4, batch_norm=False))
        >>> len(network.losses)  # A penalty for each of the head's two layers.
        2
    """

    dropout: Rate = 0.2
    recurrent_dropout: Rate = 0.0
    spatial_dropout: Rate = 0.0
    l2: NonNegative = 0.0
    batch_norm: bool = True
