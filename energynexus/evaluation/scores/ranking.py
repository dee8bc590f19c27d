"""The models' ranking over all series, and the pairs of them that the verdict compares."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from energynexus.arrays import Floats
from energynexus.evaluation.scores.metrics import observed_mean
from energynexus.evaluation.scores.pairwise import PairedErrors, PairwiseTest
from energynexus.evaluation.scores.ratios import mean_ratio
from energynexus.evaluation.scores.scorecard import OVER_ALL, Scorecard, Scoring


class ModelRanking:
    """Accumulates scorecards a series at a time. Validation errors rank the models, and test errors compare them.

    The `sums` count only in the ranking. In a mean of test errors they would swamp their members.
    """

    def __init__(self, scoring: Scoring, sums: Collection[str] = ()) -> None:
        self.scoring, self._sums = scoring, sums
        # By model, for each series that it served: the arguments of `mean_ratio`, against the series' winner.
        self._validation: dict[str, list[tuple[Floats, Floats, bool]]] = defaultdict(list)
        self.test_errors = PairedErrors()
        self.target_means: dict[str, Floats] = {}  # By series, the mean absolute value of each target.

    def add(self, series: str, card: Scorecard) -> None:
        errors, winner = card.validation[self.scoring.metric], card.ranked()[0]
        for name, own in errors.items():
            self._validation[name].append((own, errors[winner], series in self._sums))
        if len(card.origins) and series not in self._sums:
            by_model = {name: card.forecasts[name] - card.actual for name in card.results}
            self.test_errors.add(series, by_model, card.setup.table.index[card.origins], card.overlap)
            self.target_means[series] = observed_mean(np.abs(card.actual), OVER_ALL)

    def ranked(self, *families: str) -> list[str]:
        """From best to worst on validation, among the models that served the most series first."""
        ratios = {name: mean_ratio(*map(np.array, zip(*rows, strict=True))) for name, rows in self._validation.items()}
        return sorted(self.scoring.rank(ratios, *families), key=lambda name: -len(self._validation[name]))

    def pairwise_tests(self) -> dict[str, PairwiseTest]:
        """The best model against the runner-up, the naive and the best linear one; the best network against that."""
        ranked, linear = self.ranked(), self.ranked("linear")[:1]
        roles = {
            "runner_up": ranked[:2],
            "naive": ranked[:1] + self.ranked("naive")[:1],
            "linear": ranked[:1] + linear,
            "network_against_linear": self.ranked("network")[:1] + linear,
        }
        tests = {role: self.test_errors.test(*pair) for role, pair in roles.items() if len(set(pair)) == 2}
        return {role: test for role, test in tests.items() if test}
