"""The models' ranking over all series, and the pairs of them that the verdict compares."""

from collections import defaultdict

import numpy as np

from energynexus.arrays import Floats
from energynexus.evaluation.scores.metrics import observed_mean
from energynexus.evaluation.scores.pairwise import PairedErrors, PairwiseTest
from energynexus.evaluation.scores.scorecard import OVER_ALL, Scorecard, Scoring


class ModelRanking:
    """Accumulates scorecards a series at a time. Validation errors rank the models, and test errors compare them."""

    def __init__(self, scoring: Scoring) -> None:
        self.scoring = scoring
        self.validation_errors: dict[str, dict[str, Floats]] = defaultdict(dict)  # By model and series, (targets,).
        self.test_errors = PairedErrors()
        self.target_means: dict[str, Floats] = {}  # By series, the mean absolute value of each target.

    def add(self, series: str, card: Scorecard) -> None:
        for name, errors in card.validation[self.scoring.metric].items():
            self.validation_errors[name][series] = errors
        if len(card.origins):
            by_model = {name: card.forecasts[name] - card.actual for name in card.results}
            self.test_errors.add(series, by_model, card.setup.table.index[card.origins], card.overlap)
            self.target_means[series] = observed_mean(np.abs(card.actual), OVER_ALL)

    def ranked(self, *families: str) -> list[str]:
        """From best to worst on validation, among the models that served the most series first."""
        errors = {name: np.concatenate(list(found.values())) for name, found in self.validation_errors.items()}
        return sorted(self.scoring.rank(errors, *families), key=lambda name: -len(errors[name]))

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
