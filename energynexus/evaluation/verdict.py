"""Which model to trust, by how much and how surely, in one sentence."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from energynexus.evaluation.scorecard import Scorecard

SIGNIFICANT = 0.05


@dataclass(frozen=True)
class Duel:
    """`gain` is the share by which `model`'s test MAE is below `rival`'s, as a geometric mean over the targets."""

    model: str
    rival: str
    gain: float
    p_value: float

    @property
    def size(self) -> str:
        return f"{abs(self.gain):.1%} {'below' if self.gain >= 0 else 'above'}"

    @property
    def chance(self) -> str:
        if np.isnan(self.p_value):
            return "too few origins to test"
        return "p < 0.001" if self.p_value < 0.001 else f"p = {self.p_value:.2g}"

    @property
    def certainty(self) -> str:
        return f"within chance, {self.chance}" if self.p_value >= SIGNIFICANT else self.chance


def duels(card: Scorecard) -> dict[str, Duel]:
    """The best model against the runner-up and the naive one, and the best network against the best linear model."""
    ranked = card.ranked()
    pairs = {
        "runner_up": ranked[:2],
        "naive": [ranked[0], *(name for name in card.ranked("naive") if name not in ranked[:2])],
        "network_against_linear": card.ranked("network")[:1] + card.ranked("linear")[:1],
    }
    return {
        role: Duel(pair[0], pair[1], *card.gain(pair[0], pair[1])) for role, pair in pairs.items() if len(pair) == 2
    }


def verdict(best: str, found: Mapping[str, Duel]) -> str:
    margins = [
        f"{duel.size} {duel.rival}'s ({duel.certainty})" for role in ("runner_up", "naive") if (duel := found.get(role))
    ]
    if not margins:
        return f"{best} is the only model that was scored."
    sentence = f"{best} won on validation, and its test error is {' and '.join(margins)}"
    if duel := found.get("network_against_linear"):
        if duel.gain > 0 and duel.p_value < SIGNIFICANT:
            sentence += f"; the best network, {duel.model}, beats the linear model {duel.rival} by {duel.gain:.1%}"
        else:
            sentence += f"; the best network, {duel.model}, shows no measurable gain over the linear model {duel.rival}"
        sentence += f" ({duel.chance})" if duel.gain > 0 else f" ({duel.size} it, {duel.chance})"
    return sentence + "."


def verdict_of_many(best: str, winners: Mapping[str, str]) -> str:
    wins = ", ".join(f"{name} {count:,}" for name, count in Counter(winners.values()).most_common())
    return f"Over {len(winners):,} series, {best} has the lowest validation error (series won: {wins})."
