"""Neighbours: the other series of a fleet that are most correlated with each series."""

import numpy as np
import pandas as pd


def rank_neighbours(signals: pd.DataFrame, weakest: float, strongest: float = np.inf) -> list[list[int]]:
    """For each column, the numbers of the others whose correlation with it lies between the limits, highest first.

    `signals` has a column of mean zero for each series, and may have gaps. The model chooses the signal.
    """
    values = np.nan_to_num(signals.to_numpy())
    values = values / np.maximum(np.linalg.norm(values, axis=0), 1e-12)
    correlations = values.T @ values
    np.fill_diagonal(correlations, 0)
    return [[int(other) for other in np.argsort(-row) if weakest < row[other] < strongest] for row in correlations]
