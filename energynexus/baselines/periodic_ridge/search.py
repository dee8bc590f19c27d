"""The search for the settings that a recipe leaves open: the scale and lookback, then the half-life and penalties."""

from dataclasses import dataclass
from math import inf

import numpy as np

from energynexus.arrays import Floats
from energynexus.baselines.periodic_ridge.design import Design, DesignSettings, Lookback, RidgeFeatures
from energynexus.baselines.periodic_ridge.scoring import Grid, GridResult, HoldoutScorer, first_within_margin
from energynexus.baselines.timing import choose_timings
from energynexus.data.scaling import Scaling
from energynexus.data.windows import Examples
from energynexus.errors import InputError
from energynexus.features.lags.scaled_history import ScaleName

Representation = tuple[ScaleName, Lookback]
# In order of preference, except that asinh comes first for heavy tails. Each adds a tenth to the time of a fit.
REPRESENTATIONS: tuple[Representation, ...] = (
    ("fixed", "summary"),
    ("asinh", "summary"),
    ("centred", 2),
    ("centred", 14),
)
# Weights mean the same to every target only on plain lags, and on a scale without units.
SHARED_REPRESENTATION: Representation = ("centred", 14)
# The share of the error that a later representation must save, and that separate weights must save on shared ones.
# A lead of a few percent in two stretches is often chance. Smaller margins take up real gains sooner, and noise too.
REPRESENTATION_MARGIN, OWN_WEIGHTS_MARGIN = 0.05, 0.03
HALF_LIVES = (inf, 365.0, 60.0)  # In days.
POOLED_PENALTIES, SLOT_PENALTIES = (30.0, 1000.0, 30_000.0), (10.0, 30.0, 100.0, 500.0, 5000.0, 100_000.0)
# Shared weights are scored on at most this many targets. Each holds its sampled features in memory.
MOST_SCORED_TARGETS = 12


@dataclass(frozen=True)
class TargetChoice:
    """One target's settings, with the `half_life` in rows, and their summed absolute `error`."""

    design: Design
    half_life: float
    penalties: tuple[float, float]
    error: float


@dataclass(frozen=True)
class SettingsSearch:
    """The settings of `PeriodicRidge`. Those that are None are searched."""

    pooled_penalty: float | None
    slot_penalty: float | None
    lookback: Lookback | None
    scale: ScaleName | None
    half_life: float | None
    share_weights: bool | None

    def run(
        self, features: RidgeFeatures, train: Examples, validation: Examples, floors: Floats
    ) -> tuple[bool, list[TargetChoice]]:
        """Whether the targets share weights, and a choice for each."""
        targets, timings = list(range(len(floors))), choose_timings(validation)
        grid, units = self._grid(train), Scaling.standard(train.rows()[:, targets]).width
        representations, shared = self._representations(train), self._shared_representation(train)
        heavy_tails = np.broadcast_to(train.cleaner.heavy_tails, train.cleaner.low.shape).tolist()

        def design(target: int, representation: Representation) -> Design:
            return features.learn_design(train, target, DesignSettings(timings[target], *representation))

        def alone(target: int) -> TargetChoice:
            own, tails = [target], heavy_tails[target]
            ordered = sorted(representations, key=lambda representation: tails and representation[0] != "asinh")
            scorers = [
                HoldoutScorer([design(target, one)], train, validation, floors[own], units[own]) for one in ordered
            ]
            errors = [scorer.best(grid.coarse).errors[0] for scorer in scorers]
            winner = scorers[first_within_margin(errors, REPRESENTATION_MARGIN)]
            return _choice(winner.designs[0], winner.best(grid))

        separate = [] if shared and self.share_weights else [alone(target) for target in targets]
        if shared is None:
            return False, separate
        scored = targets[:: -(-len(targets) // MOST_SCORED_TARGETS)]
        designs = {target: design(target, shared) for target in scored}
        scorer = HoldoutScorer(list(designs.values()), train, validation, floors[scored], units[scored])
        result = scorer.best(grid)
        if separate:
            apart = np.array([separate[target].error for target in scored])
            if first_within_margin([scorer.loss(result.errors), scorer.loss(apart)], OWN_WEIGHTS_MARGIN):
                return False, separate
        return True, [_choice(designs.get(target) or design(target, shared), result) for target in targets]

    def _grid(self, train: Examples) -> Grid:
        season = train.seasons.shortest
        half_lives = [days for days in HALF_LIVES if days == inf or 2 * days * season < len(train)]
        return Grid(
            [season * days for days in ([self.half_life] if self.half_life else half_lives)],
            [self.pooled_penalty] if self.pooled_penalty else POOLED_PENALTIES,
            [self.slot_penalty] if self.slot_penalty else SLOT_PENALTIES,
        )

    def _representations(self, train: Examples) -> list[Representation]:
        """Plain lags may reach back over a third of the training rows."""
        if train.problem.inputs_only:
            return list(REPRESENTATIONS[:1])
        most_days = len(train.rows()) / train.seasons.shortest / 3
        possible = ((scale, days) for scale, days in REPRESENTATIONS if days == "summary" or days <= most_days)
        return list(dict.fromkeys((self.scale or scale, self.lookback or days) for scale, days in possible))

    def _shared_representation(self, train: Examples) -> Representation | None:
        if len(train.problem.targets) == 1 or self.share_weights is False:
            return None
        scale, lookback = self.scale or SHARED_REPRESENTATION[0], self.lookback or SHARED_REPRESENTATION[1]
        if scale != "fixed" and lookback != "summary" and not train.problem.inputs_only:
            return scale, lookback
        if self.share_weights:
            raise InputError(
                'periodic_ridge: share_weights needs recent targets, a lookback in days, and the scale "centred" or '
                '"asinh". Leave share_weights out, or change those.'
            )
        return None


def _choice(design: Design, result: GridResult) -> TargetChoice:
    return TargetChoice(design, result.half_life, result.penalties, float(result.errors.sum()))
