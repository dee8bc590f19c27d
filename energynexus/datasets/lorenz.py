"""The Lorenz-63 system, and the scores by which forecasts of it are compared."""

import numpy as np
from scipy.integrate import solve_ivp

from energynexus.arrays import Floats
from energynexus.errors import InputError

STEP = 0.025
LYAPUNOV_TIME = 1.104
START = (17.67715816276679, 12.931379185960404, 43.91404334248268)


def simulate_lorenz(
    points: int, step: float = STEP, start: tuple[float, float, float] = START, *, accurate: bool = False
) -> Floats:
    """Integrate Lorenz-63: x′ = 10 (y − x), y′ = x (28 − z) − y, z′ = x y − 8 z / 3.

    By default it is integrated as by Gauthier et al. (2021), with RK23 at SciPy's loose default tolerances. That
    error acts as a slight noise, on which their ridge penalty relies.

    Args:
        points: The number of samples, counting the start.
        step: The time between samples.
        start: The first state. The default is on the attractor.
        accurate: Integrate to a tolerance of 1e-10 instead.

    Returns:
        An array (points, 3).

    Raises:
        InputError: There are fewer than 2 points, or `step` is not above 0.

    Example:
        >>> simulate_lorenz(100).shape
        (100, 3)
    """
    if points < 2 or not step > 0:
        raise InputError(f"Expected 2 or more points and a step above 0, received {points} and {step}.")

    def slope(_: float, state: Floats) -> list[float]:
        x, y, z = state
        return [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z]

    times = step * np.arange(points)
    options = {"method": "DOP853", "rtol": 1e-10, "atol": 1e-10} if accurate else {"method": "RK23"}
    return solve_ivp(slope, (0, times[-1]), start, t_eval=times, **options).y.T.copy()


def add_noise(series: Floats, level: float, seed: int = 0) -> Floats:
    """Add Gaussian noise to (time, variables), whose deviation is `level` times each variable's own."""
    return series + level * series.std(axis=0) * np.random.default_rng(seed).standard_normal(series.shape)


def nrmse(forecast: Floats, truth: Floats, variance: float) -> float:
    """The root of the mean squared error over `variance`, the sum of the variables' variances."""
    return float(np.sqrt(np.mean((forecast - truth) ** 2) / variance))


def valid_time(forecast: Floats, truth: Floats, variance: float, threshold: float = 0.4, step: float = STEP) -> float:
    """Lyapunov times until ‖forecast − truth‖ / √variance first exceeds `threshold`, or the forecast is NaN."""
    close = np.linalg.norm(forecast - truth, axis=1) <= threshold * np.sqrt(variance)
    return float(np.logical_and.accumulate(close).sum() * step / LYAPUNOV_TIME)
