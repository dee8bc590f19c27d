"""How the models stand over all series, gathered a series at a time."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from energynexus.arrays import Floats
from energynexus.evaluation.scores.metrics import geometric_mean, observed_mean
from energynexus.evaluation.scores.scorecard import OVER_ALL, Scorecard, Scoring
from energynexus.evaluation.scores.significance import diebold_mariano, holm

SIGNIFICANT = 0.05


@dataclass(frozen=True)
class Duel:
    """`gain` is the share by which `model`'s test MAE is below `rival`'s: a geometric mean over series and targets."""

    model: str
    rival: str
    gain: float
    p_value: float

    @property
    def size(self) -> str:
        return f"{abs(self.gain):.1%} {'below' if self.gain >= 0 else 'above'}"

    @property
    def is_real(self) -> bool:
        return bool(self.p_value < SIGNIFICANT)

    @property
    def chance(self) -> str:
        if np.isnan(self.p_value):
            return "too few origins to test"
        return "p < 0.001" if self.p_value < 0.001 else f"p = {self.p_value:.2g}"


class Standings:
    """Series are not independent, so their losses are averaged at each origin before any test."""

    def __init__(self, scoring: Scoring) -> None:
        self.scoring = scoring
        self.validation: dict[str, dict[str, Floats]] = defaultdict(dict)
        self.test_mae: dict[str, dict[str, Floats]] = defaultdict(dict)
        self.sizes: dict[str, Floats] = {}
        # For each set of models that finished a series: their summed losses, and the count, by origin.
        self._losses: dict[tuple[str, ...], pd.DataFrame] = {}
        self._overlap = 1

    def add(self, series: str, card: Scorecard) -> None:
        for name, errors in card.validation[self.scoring.metric].items():
            self.validation[name][series] = errors
        if not len(card.origins):
            return
        names = tuple(card.results)
        errors = np.abs([card.forecasts[name] - card.actual for name in names])
        mae = observed_mean(errors, (1, 2))
        for name, own in zip(names, mae, strict=True):
            self.test_mae[name][series] = own
        self.sizes[series], self._overlap = observed_mean(np.abs(card.actual), OVER_ALL), card.overlap
        losses = observed_mean(errors / np.maximum(np.median(mae, axis=0), 1e-12), (2, 3))
        table = pd.DataFrame(losses.T, card.setup.table.index[card.origins], names).dropna()
        table[""] = 1.0
        self._losses[names] = table.add(self._losses[names], fill_value=0) if names in self._losses else table

    def ranked(self, *families: str) -> list[str]:
        """From best to worst on validation, among the models that served the most series first."""
        errors = {name: np.concatenate(list(found.values())) for name, found in self.validation.items()}
        return sorted(self.scoring.rank(errors, *families), key=lambda name: -len(errors[name]))

    def ratios(self, model: str, rival: str) -> Floats:
        """(series, targets): a model's test MAE over a rival's, on the series that both served."""
        ours, theirs = self.test_mae[model], self.test_mae[rival]
        return np.array(
            [np.maximum(ours[one], 1e-12) / np.maximum(theirs[one], 1e-12) for one in ours if one in theirs]
        )

    def duels(self) -> dict[str, Duel]:
        """The best model against the runner-up, the naive and the best linear one, and the best network against that.

        The p-values are corrected for the number of duels.
        """
        ranked, linear = self.ranked(), self.ranked("linear")[:1]
        pairs = {
            "runner_up": ranked[:2],
            "naive": ranked[:1] + self.ranked("naive")[:1],
            "linear": ranked[:1] + linear,
            "network_against_linear": self.ranked("network")[:1] + linear,
        }
        fought = {
            role: (pair[0], pair[1]) for role, pair in pairs.items() if len(set(pair)) == 2 and len(self.ratios(*pair))
        }
        distinct = list(dict.fromkeys(fought.values()))
        p_values = dict(zip(distinct, holm(np.array([self._p_value(*pair) for pair in distinct])), strict=True))
        return {
            role: Duel(*pair, 1 - geometric_mean(self.ratios(*pair).ravel()), float(p_values[pair]))
            for role, pair in fought.items()
        }

    def _p_value(self, model: str, rival: str) -> float:
        tables = [table[[model, rival, ""]] for names, table in self._losses.items() if {model, rival} <= set(names)]
        first, second, count = pd.concat(tables).groupby(level=0).sum().to_numpy().T
        return diebold_mariano(first / count, second / count, self._overlap)
