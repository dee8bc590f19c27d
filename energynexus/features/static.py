"""Static covariates: the facts that tell the series of a fleet apart. Trees read codes, and networks flags."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from energynexus.arrays import Floats
from energynexus.data.series import SeriesData
from energynexus.data.windows import Examples, Windows
from energynexus.features.step import NO_FEATURES, FeatureRows, FeatureStep

MOST_CATEGORIES = 32


@dataclass(frozen=True)
class StaticOneHot(FeatureStep):
    """(origins, 1, features): a flag for each of the `categories` (fact, text), then the rank of each of the `numbers`.

    Ranks run from −1 to 1, and serve latitudes and capacities alike. What is missing or new gives zeros.
    """

    categories: list[tuple[str, str]] = field(default_factory=list)
    numbers: dict[str, Floats] = field(default_factory=dict)

    def fit(self, fleet: list[Examples]) -> Self:
        stated = [pair for examples in fleet for pair in examples.series.facts.items()]
        texts = Counter((name, value) for name, value in stated if isinstance(value, str))
        # A category of one series tells no more than that series' embedding.
        categories = [pair for pair, count in texts.most_common(MOST_CATEGORIES) if 1 < count < len(fleet)]
        numbers: dict[str, list[float]] = {}
        for name, value in stated:
            if not isinstance(value, str) and np.isfinite(value):
                numbers.setdefault(name, []).append(value)
        varying = {name: np.unique(values) for name, values in numbers.items() if len(set(values)) > 1}
        return replace(self, categories=categories, numbers=varying)

    def transform(self, rows: FeatureRows) -> Floats:
        return rows.windows.by_series(self._of_series) if self.categories or self.numbers else NO_FEATURES

    def _of_series(self, windows: Windows) -> Floats:
        facts = windows.series.facts
        flags = [facts.get(name) == text for name, text in self.categories]
        ranks = [_rank(facts, name, known) for name, known in self.numbers.items()]
        return np.nan_to_num(np.array([*flags, *ranks], dtype=float))[None, None]


@dataclass(frozen=True)
class StaticCodes:
    """Ordinal codes for the series `names` and for the values of each fact in `texts`, and the facts in `numbers`.

    It is not a step, since LightGBM must be told which columns are categories, and reads NaN as unknown.
    """

    names: list[str]
    texts: dict[str, list[str]]
    numbers: list[str]

    @classmethod
    def learn(cls, fleet: Sequence[SeriesData], named: bool) -> "StaticCodes":
        """Unless `named`, every series has the code of an unknown one."""
        facts: dict[str, list[str | float]] = {}
        for series in fleet:
            for fact, value in series.facts.items():
                facts.setdefault(fact, []).append(value)
        texts = {
            fact: sorted(set(map(str, values)))
            for fact, values in facts.items()
            if any(isinstance(value, str) for value in values)
        }
        return cls([series.name for series in fleet if named], texts, [fact for fact in facts if fact not in texts])

    @property
    def width(self) -> int:
        return 1 + len(self.texts) + 2 * len(self.numbers)

    @property
    def categorical_columns(self) -> tuple[int, ...]:
        return tuple(range(1 + len(self.texts)))

    def __call__(self, series: SeriesData) -> Floats:
        """(`width`,): the name, the texts and the numbers. What was not in training is NaN."""
        texts = [_code(str(series.facts.get(fact)), known) for fact, known in self.texts.items()]
        given = [series.facts.get(fact, np.nan) for fact in self.numbers]
        numbers = [np.nan if isinstance(number, str) else number for number in given]
        # LightGBM's random splits never part the largest value from the next, so each number also comes negated.
        return np.array([_code(series.name, self.names), *texts, *numbers, *np.negative(numbers)], dtype=np.float32)


def _rank(facts: Mapping[str, str | float], name: str, known: Floats) -> float:
    value = facts.get(name, "")
    return 0.0 if isinstance(value, str) else float(np.interp(value, known, np.linspace(-1, 1, len(known))))


def _code(text: str, known: list[str]) -> float:
    return known.index(text) if text in known else np.nan
