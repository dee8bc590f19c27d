"""The members of an ensemble."""

from dataclasses import dataclass

from energynexus.training.settings import Layers, Positive, Rate


@dataclass(frozen=True)
class Member:
    """The settings in which one member of an ensemble differs from the others.

    Args:
        units: Sizes of its LSTM layers.
        learning_rate: Its learning rate in `ensemble_lstm`. `build_ensemble_lstm` does not train, and ignores it.
        dropout: Its dropout rate, from 0 to below 1.

    Example:
        >>> Member(units=(64, 32), learning_rate=1e-3, dropout=0.2)
        Member(units=(64, 32), learning_rate=0.001, dropout=0.2)
    """

    units: Layers
    learning_rate: Positive
    dropout: Rate


REFERENCE_MEMBERS = (Member((64, 32), 1e-3, 0.2), Member((80, 48), 8e-4, 0.25), Member((48, 16), 1.2e-3, 0.15))
