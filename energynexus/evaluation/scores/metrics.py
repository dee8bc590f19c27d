"""Scores of forecasts and intervals. NaN in `actual` is a gap and is left out; a NaN score is undefined."""

from collections.abc import Iterable

import numpy as np
from scipy.special import stdtrit

from energynexus.arrays import Flags, Floats
from energynexus.evaluation.calibration.bands import Fan
from energynexus.evaluation.calibration.error_scale import ACTIVE_SHARE

NEAR_ZERO = 0.05
# Errors below this count as equal, so that a perfect forecast has a logarithm.
SMALLEST_ERROR = 1e-12
DECILES = tuple(tenths / 10 for tenths in range(1, 10))
CRPS_NODES = 12  # Within 0.3% of a normal distribution's mean CRPS.
VALUES_A_BLOCK = 2**18  # Small enough for the processor's cache.


def observed_mean(values: Floats, axis: int | tuple[int, ...] | None = None) -> Floats:
    """`nanmean` that answers NaN for no values without a warning."""
    if values.size and np.isfinite(total := values.sum(axis=axis)).all():
        return np.asarray(total / (values.size // max(np.size(total), 1)))
    count = np.isfinite(values).sum(axis=axis)
    return np.where(count > 0, np.nansum(values, axis=axis) / np.maximum(count, 1), np.nan)


def naive_error(rows: Floats, season: int) -> Floats:
    """(targets,): the MAE of repeating the last season over the given rows, which is MASE's unit."""
    return observed_mean(np.abs(rows[season:] - rows[:-season]), axis=0)


def point_scores(actual: Floats, forecast: Floats, unit: Floats, axis: int | tuple[int, ...]) -> dict[str, Floats]:
    """Score (origins, horizon, targets) arrays along `axis`. MAPE is given for targets that stay away from zero."""
    error, size = forecast - actual, np.abs(actual)
    mae, mse = observed_mean(np.abs(error), axis), observed_mean(error**2, axis)
    variance = observed_mean((actual - observed_mean(actual, axis)) ** 2, axis)
    near_zero = (size <= NEAR_ZERO * observed_mean(size, (0, 1))).any(axis=(0, 1))
    return {
        "mae": mae,
        "rmse": np.sqrt(mse),
        "mase": mae / np.where(unit > 0, unit, np.nan),
        "r2": 1 - mse / np.where(variance > 0, variance, np.nan),
        "bias": observed_mean(error, axis),
        "mape": 100 * observed_mean(np.abs(error) / np.where(near_zero, np.nan, size), axis),
    }


def coverage(actual: Floats, lower: Floats, upper: Floats, axis: int | tuple[int, ...]) -> Floats:
    """The percentage of observed values within their bounds."""
    return 100 * observed_mean(np.where(np.isnan(actual), np.nan, (lower <= actual) & (actual <= upper)), axis)


def interval_scores(
    actual: Floats, lower: Floats, upper: Floats, level: float, active: Flags, axis: int | tuple[int, ...]
) -> dict[str, Floats]:
    """Coverage, overall and at active times; mean width; and the interval score of Gneiting and Raftery (2007)."""
    width = np.where(np.isnan(actual), np.nan, upper - lower)
    outside = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    return {
        f"coverage_{level:g}": coverage(actual, lower, upper, axis),
        f"active_coverage_{level:g}": coverage(np.where(active, actual, np.nan), lower, upper, axis),
        f"width_{level:g}": observed_mean(width, axis),
        f"interval_score_{level:g}": observed_mean(width + outside * 200 / (100 - level), axis),
    }


def pinball_loss(actual: Floats, fan: Fan, probabilities: Iterable[float], weights: Floats | None = None) -> Floats:
    """(origins, horizon, targets): the mean over the probabilities, or the weighted sum."""
    probabilities = np.array(list(probabilities))
    weights = np.full(len(probabilities), 1 / len(probabilities)) if weights is None else weights
    size, losses = max(1, VALUES_A_BLOCK // (actual[0].size * len(probabilities))), []
    for block in (slice(start, start + size) for start in range(0, len(actual), size)):
        misses = actual[block] - np.moveaxis(fan.origins(block).at(probabilities), -1, 0)
        losses.append(
            np.tensordot(weights * probabilities, misses, 1) - np.tensordot(weights, np.minimum(misses, 0), 1)
        )
    return np.concatenate(losses)


def crps(actual: Floats, fan: Fan) -> Floats:
    """(origins, horizon, targets): twice the pinball loss integrated over all probabilities, by Gauss-Legendre."""
    nodes, weights = np.polynomial.legendre.leggauss(CRPS_NODES)
    return pinball_loss(actual, fan, (nodes + 1) / 2, weights)


def active_rows(rows: Floats, season: int) -> Flags:
    """(rows, targets): where there was output a day earlier. Any band covers solar at night."""
    earlier = np.abs(np.concatenate([np.full_like(rows[:season], np.nan), rows[:-season]]))
    return earlier > ACTIVE_SHARE * np.nanquantile(np.abs(rows), 0.999, axis=0)


def geometric_mean(errors: Floats) -> float:
    """One figure for targets of different sizes: a tenth off any of them counts the same."""
    return float(np.exp(observed_mean(np.log(np.maximum(errors, SMALLEST_ERROR)))))


def mean_with_interval(scores: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean over the first axis and its 95% t interval, which for errors ends at zero."""
    mean, count = scores.mean(axis=0), len(scores)
    half = stdtrit(count - 1, 0.975) * scores.std(axis=0, ddof=1) / np.sqrt(count) if count > 1 else np.nan
    return mean, np.maximum(mean - half, 0), mean + half
