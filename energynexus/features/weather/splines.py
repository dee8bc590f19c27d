"""Linear splines of scaled inputs, with which a ridge can follow a heating curve or a turbine's power curve.

Each turns (…, inputs) into (…, inputs × pieces). A ridge penalty shrinks the three bases toward different curves.
"""

from itertools import pairwise

import numpy as np

from energynexus.arrays import Floats

KNOT_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)


def quantile_knots(values: Floats) -> Floats:
    """(5, inputs): knots for `hinge_basis`, at quantiles of (rows, inputs)."""
    return np.quantile(values, KNOT_QUANTILES, axis=0)


def hinge_basis(values: Floats, knots: Floats) -> Floats:
    """x, and max(x − k, 0) for each knot k."""
    return np.concatenate([values, *(np.maximum(values - knot, 0) for knot in knots)], axis=-1)


def symmetric_hinge_basis(values: Floats, knot: float) -> Floats:
    """x, and its excess above the knot and below minus the knot."""
    return np.concatenate([values, np.maximum(values - knot, 0), np.minimum(values + knot, 0)], axis=-1)


def segment_basis(values: Floats, knots: Floats) -> Floats:
    """x clipped to each segment between two knots. The spline is flat beyond the outer knots."""
    return np.concatenate([np.clip(values, *segment) for segment in pairwise(knots)], axis=-1)
