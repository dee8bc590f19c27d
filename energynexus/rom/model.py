"""The reduced-order model: reduce, scale, step, lift."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Self, get_args

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from energynexus.arrays import Floats
from energynexus.baselines import MVAR, DivergenceError, Rollout, Stepper
from energynexus.baselines.readout.ridge_stepper import RidgeStepper
from energynexus.contracts.arguments import require_choice, require_count
from energynexus.data.scaling import Scaling
from energynexus.errors import InputError
from energynexus.rom.reducers import POD, Reducer
from energynexus.rom.runs import Runs, as_runs
from energynexus.storage.folders import save_folder

ScalingKind = Literal["standard", "range", "none"]


@dataclass(eq=False, repr=False)
class ReducedOrderModel(BaseEstimator):
    """Forecasts a field by stepping its coordinates in a small basis.

    With `POD` and `MVAR` or `LatentLSTM` this is POD-MVAR or POD-LSTM. With `NVAR` it is the nonlinear autoregressive
    reduced-order model, NARROM.

    Args:
        reducer: The basis: `POD`, `DFT` or `GaussHermite`.
        stepper: The model of the coordinates' dynamics.
        scaling: The stepper sees each coordinate z as r (z − mean) / deviation ("standard"), as
            r ((z − min) / (max − min) − ½) ("range"), or as r z ("none").
        scaling_range: r.
        conserve_mass: Project each forecast state onto those that are nowhere negative and have the sum of the last
            state seen.

    Example:
        >>> phases = np.arange(60)[:, None] / 5 + np.linspace(0, 6, 30)  # A travelling wave on 30 cells.
        >>> runs = [np.sin(phases + start) for start in range(4)]
        >>> model = ReducedOrderModel(POD(rank=2, centre=False), MVAR(lags=1)).fit(runs[:3])
        >>> np.allclose(model.forecast(runs[3][:10], steps=50), runs[3][10:], atol=0.05)
        True
    """

    reducer: Reducer = field(default_factory=POD)
    stepper: Stepper = field(default_factory=lambda: MVAR(lags=5, ridge=1e-4))
    scaling: ScalingKind = "standard"
    scaling_range: float = 1.0
    conserve_mass: bool = False

    def fit(self, runs: Runs) -> Self:
        """Fit the basis, the scaling and the stepper.

        Args:
            runs: An array (runs, time, *field), a list of (time, *field) of any lengths, or one (time, cells).

        Returns:
            The fitted model itself.

        Raises:
            InputError: A setting is bad, or the runs have gaps, differ in their grid or are too short.
        """
        self.stepper_: Stepper = clone(self.stepper).fit(self._fit_scaling(self._fit_reducer(runs)))
        return self

    def fit_path(
        self, runs: Runs, ridges: Sequence[float] = (), scaling_ranges: Sequence[float] = ()
    ) -> Iterator[Self]:
        """Yield a fitted copy for each scaling range and ridge. All share one basis, and ridges one Gram matrix."""
        template = clone(self)
        if len(ridges) and not isinstance(template.stepper, RidgeStepper):
            raise InputError(f"{type(self.stepper).__name__} has no ridge penalty. Leave the ridge out.")
        latent = template._fit_reducer(runs)
        for template.scaling_range in list(scaling_ranges) or [self.scaling_range]:
            scaled, stepper = template._fit_scaling(latent), clone(self.stepper)
            for fitted in stepper.fit_path(scaled, ridges) if len(ridges) else [stepper.fit(scaled)]:
                model = copy(template)
                model.stepper, model.stepper_ = clone(fitted), fitted
                yield model

    def forecast(self, histories: Runs, steps: int) -> Floats:
        """Continue each history.

        Args:
            histories: Several runs as in `fit`, or one (time, *field).
            steps: The number of new states.

        Returns:
            The new states, (runs, steps, *field), or (steps, *field) for one history.

        Raises:
            InputError: A history is too short, has gaps or is on another grid.
            DivergenceError: Any forecast diverged.
        """
        runs = self.check_runs(histories)
        rollout = self.forecast_latent(runs, steps)
        if (diverged := np.flatnonzero(rollout.diverged)).size:
            raise DivergenceError(
                f"The forecast diverged for {diverged.size} of {len(runs)} runs; run {diverged[0]} did at step "
                f"{rollout.sound_steps[diverged[0]] + 1} of {steps}. Take fewer steps, or fit with a larger ridge."
            )
        fields = np.empty((len(runs), steps, *self.reducer_.field_shape_))
        for number, run in enumerate(runs):
            fields[number] = self.lift(rollout.states[number], run[-1])
        is_single = not isinstance(histories, Sequence) and np.ndim(histories) == runs[0].ndim
        return fields[0] if is_single else fields

    def forecast_latent(self, histories: Sequence[Floats], steps: int) -> Rollout:
        """Continue checked histories in the basis, (runs, steps, rank), marking those that diverge."""
        require_count("steps", steps)
        recent = [self.scaling_.apply(self.reducer_.reduce(run[-self.stepper_.history_length :])) for run in histories]
        lengths = np.array([len(run) for run in recent])
        states, sound_steps = np.empty((len(recent), steps, recent[0].shape[1])), np.empty_like(lengths)
        for length in np.unique(lengths):
            members = np.flatnonzero(lengths == length)
            rollout = self.stepper_.try_rollout([recent[member] for member in members], steps)
            states[members], sound_steps[members] = self.scaling_.undo(rollout.states), rollout.sound_steps
        return Rollout(states, sound_steps)

    def lift(self, latent: Floats, last_seen: Floats) -> Floats:
        """(steps, rank) to (steps, *field). `last_seen` is the state whose mass is conserved, if any is."""
        fields = self.reducer_.lift(latent)
        return _nearest_with_mass(fields, last_seen.sum(dtype=float)) if self.conserve_mass else fields

    def check_runs(self, runs: Runs, names: Sequence[str] = ()) -> list[Floats]:
        """Return the runs as a list, having checked that they are finite and on this model's grid."""
        check_is_fitted(self)
        return as_runs(runs, self.reducer_.field_shape_, names)

    def diagnostics(self) -> dict[str, float]:
        """Rank, training examples, parameters, their ratio (identifiability), and an MVAR's spectral radius."""
        check_is_fitted(self)
        found = {
            "rank": self.reducer_.modes_.shape[1],
            "energy_kept": getattr(self.reducer_, "energy_kept_", None),
            "parameters": (parameters := getattr(self.stepper_, "n_parameters", None)),
            "examples": (examples := getattr(self.stepper_, "n_examples_", None)),
            "identifiability": examples / parameters if examples and parameters else None,
            "spectral_radius": getattr(self.stepper_, "spectral_radius", None),
        }
        return {name: value for name, value in found.items() if value is not None}

    def save(self, folder: str | Path) -> None:
        """Write a model folder that `energynexus.load` reads."""
        check_is_fitted(self)
        save_folder(self, folder)

    def _fit_reducer(self, runs: Runs) -> list[Floats]:
        runs = as_runs(runs)
        if self.conserve_mass and (lowest := min(run.min() for run in runs)) < -1e-6 * max(run.max() for run in runs):
            raise InputError(f"conserve_mass is for fields that are never negative, and this one reaches {lowest:g}.")
        self.reducer_: Reducer = clone(self.reducer).fit(runs)
        return [self.reducer_.reduce(run) for run in runs]

    def _fit_scaling(self, latent: list[Floats]) -> list[Floats]:
        require_choice("scaling", self.scaling, get_args(ScalingKind))
        if not 0 < self.scaling_range < np.inf:
            raise InputError(f"Expected scaling_range to be above 0, received {self.scaling_range}.")
        rows = np.concatenate(latent)
        if self.scaling == "standard":
            centre, width = rows.mean(axis=0), rows.std(axis=0)
        elif self.scaling == "range":
            centre, width = (rows.max(axis=0) + rows.min(axis=0)) / 2, np.ptp(rows, axis=0)
        else:
            centre, width = np.zeros(rows.shape[1]), np.ones(rows.shape[1])
        # A coordinate that varies by rounding alone is not scaled up. The test is relative, as fields have any unit.
        width = np.where(width > 1e-9 * width.max(), width, width.max() or 1)
        self.scaling_ = Scaling(centre, width / self.scaling_range)
        return [self.scaling_.apply(run) for run in latent]


def _nearest_with_mass(fields: Floats, mass: float) -> Floats:
    """Project each of (steps, *field) onto {x ≥ 0, Σx = mass}: lower all cells alike, and stop each at zero."""
    flat = fields.reshape(len(fields), -1)
    largest_sums = np.cumsum(np.sort(flat, axis=1)[:, ::-1], axis=1)
    shift = ((largest_sums - mass) / np.arange(1, flat.shape[1] + 1)).max(axis=1, keepdims=True)
    return np.maximum(flat - shift, 0).reshape(fields.shape)
