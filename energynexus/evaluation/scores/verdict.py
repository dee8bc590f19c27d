"""Which model to trust, in a few lines that an analyst can forward, and the tests behind them."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from energynexus.evaluation.calibration.bands import STANDARD_LEVELS
from energynexus.evaluation.scores.metrics import observed_mean
from energynexus.evaluation.scores.pairwise import GAIN_THAT_MATTERS, PairwiseTest
from energynexus.evaluation.scores.ranking import ModelRanking

MOST_TARGETS_NAMED = 3
# Points of coverage by which each standard level may miss, and still be said to hold.
COVERAGE_TOLERANCE = (5.0, 3.0)
METRIC_NAMES = {"mae": "", "rmse": " by RMSE", "pinball": " by pinball loss"}
CONCLUSIONS = {
    "gain": "a real gain",
    "loss": "a real loss",
    "no gain": f"no gain of {GAIN_THAT_MATTERS:.0%} or more",
    "too short to tell": "the test period is too short to tell",
}


def number(value: float) -> str:
    """About four significant digits, without an exponent."""
    if not np.isfinite(value):
        return "–"
    return f"{value:,.{int(np.clip(3 - np.floor(np.log10(abs(value) or 100)), 0, 6))}f}"


def verdict(
    ranking: ModelRanking, tests: Mapping[str, PairwiseTest], leaderboard: pd.DataFrame, cautions: Sequence[str]
) -> str:
    """A line each for the winner, its gains, its intervals' coverage and any warnings. `tests` are by role."""
    rows = leaderboard[leaderboard["model"] == ranking.ranked()[0]]
    targets = list(rows["target"].unique())
    warnings = " ".join([*_losses(ranking, tests, targets), *cautions])
    lines = [_choice(ranking, targets), _gains(tests), _coverage(rows), warnings and f"Warning: {warnings}"]
    return "\n".join(filter(None, lines))


def describe_tests(tests: Mapping[str, PairwiseTest], winners: Mapping[str, str]) -> list[str]:
    """A line for each distinct test, and one that counts a fleet's `winners`, which are by series."""
    lines = [
        f"{test.model} is {_size(test.gain)} {test.rival} ({'; '.join(_evidence(test) + _p_value(test))})."
        for test in tests.values()
    ]
    if len(winners) > 1:
        wins = ", ".join(f"{name} {count:,}" for name, count in Counter(winners.values()).most_common())
        lines.append(f"Series won on validation: {wins}.")
    return list(dict.fromkeys(lines))


def _choice(ranking: ModelRanking, targets: list[str]) -> str:
    best, *others = ranking.ranked()
    errors = ranking.test_errors.mae[best]
    sizes = np.array([ranking.target_means[series] for series in errors])
    mae = np.array(list(errors.values()))
    shares = observed_mean(mae / np.where(sizes > 0, sizes, np.nan), 0)
    named = [
        f"{number(error)} for {target}" + (f" ({share:.1%} of its mean)" if np.isfinite(share) else "")
        for target, error, share in zip(targets, observed_mean(mae, 0), shares, strict=True)
    ]
    more = len(named) - MOST_TARGETS_NAMED
    error = ", ".join(named[:MOST_TARGETS_NAMED]) + (f", with {more:,} more in the leaderboard" if more > 0 else "")
    chosen = f"Use {best}, which won on validation{METRIC_NAMES[ranking.scoring.metric]}"
    fleet = f" over {len(errors):,} series" if len(errors) > 1 else ""
    return f"{chosen if others else f'{best} is the only model that was scored'}. Its test MAE{fleet} is {error}."


def _gains(tests: Mapping[str, PairwiseTest]) -> str:
    def against(test: PairwiseTest, rival: str) -> str:
        small = test.conclusion == "gain" and test.gain_high < GAIN_THAT_MATTERS
        conclusion = CONCLUSIONS[test.conclusion] + (f", but under {GAIN_THAT_MATTERS:.0%}" if small else "")
        return f"{_size(test.gain)} {rival} ({'; '.join(_evidence(test))}): {conclusion}."

    rivals = {"naive": "{}'s", "linear": "that of the best linear model, {}"}
    rivals = rivals if rivals.keys() & tests.keys() else {"runner_up": "{}'s"}
    stated = [(tests[role], words) for role, words in rivals.items() if role in tests]
    sentences = [f"That is {against(test, words.format(test.rival))}" for test, words in stated]
    if (test := tests.get("network_against_linear")) and all(test.model != other.model for other, _ in stated):
        sentences.append(f"The best network, {test.model}, is {against(test, f'the linear model {test.rival}')}")
    return " ".join(sentences)


def _size(gain: float) -> str:
    return f"{abs(gain):.1%} {'below' if gain >= 0 else 'above'}"


def _evidence(test: PairwiseTest) -> list[str]:
    """The confidence interval, then the series and weeks won where there are several."""
    if np.isnan(test.gain_low):
        interval = "too few origins to test"
    elif test.gain_low < 0 <= test.gain_high:
        interval = f"95% interval {_size(test.gain_low)} to {_size(test.gain_high)}"
    else:
        nearer, further = sorted((test.gain_low, test.gain_high), key=abs)
        interval = f"95% interval {abs(nearer):.1%} to {_size(further)}"
    counts = {"series": (test.series_won, test.series), "weeks": (test.weeks_won, test.weeks)}
    won = " and ".join(f"{won:,} of {count:,} {unit}" for unit, (won, count) in counts.items() if count > 1)
    return [interval, f"better in {won}"] if won else [interval]


def _p_value(test: PairwiseTest) -> list[str]:
    if np.isnan(test.p_value):
        return []
    return ["p < 0.001" if test.p_value < 0.001 else f"p = {test.p_value:.2g}"]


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


def _losses(ranking: ModelRanking, tests: Mapping[str, PairwiseTest], targets: list[str]) -> list[str]:
    found = []
    for role, limit in {"naive": 1.0, "linear": 1 + GAIN_THAT_MATTERS}.items():
        if test := tests.get(role):
            ratios = np.exp(ranking.test_errors.log_ratios(test.model, test.rival))
            overall = np.exp(observed_mean(np.log(ratios), 0))
            lost = [
                f"{target} by {ratio - 1:.1%}" for target, ratio in zip(targets, overall, strict=True) if ratio > limit
            ]
            if lost:
                more = len(lost) - MOST_TARGETS_NAMED
                named = ", ".join(lost[:MOST_TARGETS_NAMED]) + (f" and {more:,} more" if more > 0 else "")
                found.append(f"It loses to {test.rival} on {named}.")
            elif role == "naive" and (count := int((ratios > limit).any(axis=1).sum())):
                found.append(f"It loses to {test.rival} on {count:,} of the {len(ratios):,} series.")
    return found
