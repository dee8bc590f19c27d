"""Which model to trust, in a few lines that an analyst can forward, and the tests behind them."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from energynexus.evaluation.calibration.bands import STANDARD_LEVELS
from energynexus.evaluation.scores.metrics import observed_mean
from energynexus.evaluation.scores.standings import Duel, Standings

MOST_TARGETS_NAMED = 3
# Points of coverage by which each standard level may miss, and still be said to hold.
COVERAGE_TOLERANCE = (5.0, 3.0)
# A smaller loss to the linear model on one target is no reason for a warning.
NOTABLE_LOSS = 1.02
METRIC_NAMES = {"mae": "", "rmse": " by RMSE", "pinball": " by pinball loss"}


def number(value: float) -> str:
    """About four significant digits, without an exponent."""
    if not np.isfinite(value):
        return "–"
    return f"{value:,.{int(np.clip(3 - np.floor(np.log10(abs(value) or 100)), 0, 6))}f}"


def verdict(standings: Standings, duels: Mapping[str, Duel], leaderboard: pd.DataFrame, cautions: Sequence[str]) -> str:
    best = standings.ranked()[0]
    rows = leaderboard[leaderboard["model"] == best]
    targets = list(rows["target"].unique())
    warnings = " ".join([*_losses(standings, duels, targets), *cautions])
    lines = [_choice(standings, targets), _standing(duels), _coverage(rows), warnings and f"Warning: {warnings}"]
    return "\n".join(filter(None, lines))


def tests(duels: Mapping[str, Duel], winners: Mapping[str, str]) -> list[str]:
    lines = [f"{duel.model} is {duel.size} {duel.rival} ({duel.chance})." for duel in dict.fromkeys(duels.values())]
    if len(winners) > 1:
        wins = ", ".join(f"{name} {count:,}" for name, count in Counter(winners.values()).most_common())
        lines.append(f"Series won on validation: {wins}.")
    return list(dict.fromkeys(lines))


def _choice(standings: Standings, targets: list[str]) -> str:
    best, *others = standings.ranked()
    errors = standings.test_mae[best]
    sizes = np.array([standings.sizes[series] for series in errors])
    mae = np.array(list(errors.values()))
    shares = observed_mean(mae / np.where(sizes > 0, sizes, np.nan), 0)
    named = [
        f"{number(error)} for {target}" + (f" ({share:.1%} of its mean)" if np.isfinite(share) else "")
        for target, error, share in zip(targets, observed_mean(mae, 0), shares, strict=True)
    ]
    more = len(named) - MOST_TARGETS_NAMED
    error = ", ".join(named[:MOST_TARGETS_NAMED]) + (f", with {more:,} more in the leaderboard" if more > 0 else "")
    chosen = f"Use {best}, which won on validation{METRIC_NAMES[standings.scoring.metric]}"
    fleet = f" over {len(errors):,} series" if len(errors) > 1 else ""
    return f"{chosen if others else f'{best} is the only model that was scored'}. Its test MAE{fleet} is {error}."


def _standing(duels: Mapping[str, Duel]) -> str:
    def margin(duel: Duel, rival: str) -> str:
        return f"{duel.size} {rival}" + (
            "" if duel.is_real else f" ({duel.chance if np.isnan(duel.p_value) else 'within chance'})"
        )

    rivals = {"naive": "{}'s", "linear": "that of the best linear model, {}"}
    rivals = rivals if rivals.keys() & duels.keys() else {"runner_up": "{}'s"}
    margins = [margin(duels[role], text.format(duels[role].rival)) for role, text in rivals.items() if role in duels]
    sentences = [f"That is {' and '.join(margins)}."] if margins else []
    if duel := duels.get("network_against_linear"):
        if not (duel.gain > 0 and duel.is_real):
            sentences.append("The best network shows no measurable gain over the linear model.")
        elif duel != duels.get("linear"):
            sentences.append(f"The best network beats the linear model by {duel.gain:.1%}.")
    return " ".join(sentences)


def _coverage(rows: pd.DataFrame) -> str:
    by_target = rows.groupby("target", sort=False)[[f"active_coverage_{level:g}" for level in STANDARD_LEVELS]].mean()
    if by_target.isna().all(axis=None):
        return ""
    off = (by_target - list(STANDARD_LEVELS)).abs() / list(COVERAGE_TOLERANCE)
    worst = off.max(axis=1).idxmax()
    held = off.loc[worst].max() <= 1
    inner, outer = by_target.mean() if held else by_target.loc[worst]
    opening = "The intervals held" if held else f"The intervals of {worst} did not keep their levels"
    return f"{opening}: the 80% band covered {inner:.1f}% of the outcomes, and the 95% band {outer:.1f}%."


def _losses(standings: Standings, duels: Mapping[str, Duel], targets: list[str]) -> list[str]:
    found = []
    for role, limit in {"naive": 1.0, "linear": NOTABLE_LOSS}.items():
        if duel := duels.get(role):
            ratios = standings.ratios(duel.model, duel.rival)
            overall = np.exp(observed_mean(np.log(ratios), 0))
            lost = [
                f"{target} by {ratio - 1:.1%}" for target, ratio in zip(targets, overall, strict=True) if ratio > limit
            ]
            if lost:
                more = len(lost) - MOST_TARGETS_NAMED
                named = ", ".join(lost[:MOST_TARGETS_NAMED]) + (f" and {more:,} more" if more > 0 else "")
                found.append(f"It loses to {duel.rival} on {named}.")
            elif role == "naive" and (count := int((ratios > limit).any(axis=1).sum())):
                found.append(f"It loses to {duel.rival} on {count:,} of the {len(ratios):,} series.")
    return found
