"""The multivariate autoregression, fitted by ridge."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from energynexus.arrays import Floats, Integers
from energynexus.baselines.readout.ridge import Intercept, Readout
from energynexus.baselines.readout.ridge_stepper import RidgeStepper
from energynexus.baselines.readout.taps import tap_offsets
from energynexus.errors import InputError


@dataclass(eq=False, repr=False)
class MVAR(RidgeStepper):
    """Vector autoregression by ridge: x(t) = c + Σⱼ Aⱼ x(t − j). See `Stepper` for `fit` and `rollout`.

    Args:
        lags: The order, or the lags themselves, such as (1, 2, 24).
        ridge: The penalty on Σⱼ ‖Aⱼ‖², against the summed squared error.
        max_radius: A limit τ on the spectral radius ρ, or None. Above it, each Aⱼ is multiplied by (τ/ρ)ʲ, which scales
            every root alike, and c is set to keep the process mean.
        intercept: "free" leaves the constant unpenalised, "penalised" treats it as a weight, and "none" omits it.
        pad: Repeat the first state to fill a short history, in training and in rollouts.

    Raises:
        InputError: In `fit`, for a bad setting or trajectory, or a model too large for memory.

    Example:
        >>> halving = 0.5 ** np.arange(20)
        >>> model = MVAR(lags=1).fit(halving)
        >>> round(model.spectral_radius, 3), model.rollout([8.0], steps=3).round(3).tolist()
        (0.5, [4.0, 2.0, 1.0])
    """

    lags: int | tuple[int, ...] = 1
    ridge: float = 1e-6
    max_radius: float | None = None
    intercept: Intercept = "free"
    pad: bool = False

    @property
    def offsets(self) -> Integers:
        return tap_offsets("lags", self.lags)

    def feature_count(self, variables: int) -> int:
        return len(self.offsets) * variables

    @property
    def coefficients(self) -> Floats:
        """(lags, variables, variables): the matrices Aⱼ, shortest lag first."""
        variables = len(self.readout_.intercept)
        return self.readout_.weights.reshape(-1, variables, variables).transpose(0, 2, 1)

    @property
    def process_mean(self) -> Floats:
        """(variables,): the fixed point (I − Σⱼ Aⱼ)⁻¹ c."""
        constant = self.readout_.intercept
        return np.linalg.lstsq(np.eye(len(constant)) - self.coefficients.sum(axis=0), constant)[0]

    @property
    def roots(self) -> np.ndarray:
        """The complex eigenvalues of the companion matrix."""
        variables = len(self.readout_.intercept)
        companion = np.eye(self.history_length * variables, k=-variables)
        for offset, block in zip(self.offsets, self.coefficients, strict=True):
            companion[:variables, offset * variables : (offset + 1) * variables] = block
        return linalg.eigvals(companion, overwrite_a=True)

    @property
    def spectral_radius(self) -> float:
        """The largest modulus of a root. Below 1, every rollout settles on the process mean."""
        return float(np.abs(self.roots).max())

    def _size_settings(self) -> str:
        return "lags"

    def _adopt(self, readout: Readout) -> None:
        self.readout_ = readout
        if self.max_radius is None:
            return
        if not self.max_radius > 0:
            raise InputError(f"Expected max_radius to be above 0, such as 0.999, received {self.max_radius}.")
        if (radius := self.spectral_radius) > self.max_radius:
            mean = self.process_mean
            factors = np.repeat((self.max_radius / radius) ** (self.offsets + 1), len(mean))
            weights = readout.weights * factors[:, None]
            self.readout_ = Readout(weights, mean - np.tile(mean, len(self.offsets)) @ weights)
