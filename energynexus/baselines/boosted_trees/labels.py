"""Columns that tell the series of a fleet apart."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from energynexus.arrays import Floats
from energynexus.data.series import SeriesData


@dataclass(frozen=True)
class SeriesLabels:
    """The `names` in use, the values met of each fact that is text, and the facts that are `numbers`."""

    names: list[str]
    texts: dict[str, list[str]]
    numbers: list[str]

    @classmethod
    def learn(cls, fleet: Sequence[SeriesData], named: bool) -> "SeriesLabels":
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
    def categories(self) -> tuple[int, ...]:
        """The columns whose numbers are only codes."""
        return tuple(range(1 + len(self.texts)))

    def __call__(self, series: SeriesData) -> Floats:
        """(columns,): the name, the texts and the numbers. What training never met is NaN."""
        texts = [_code(str(series.facts.get(fact)), met) for fact, met in self.texts.items()]
        given = [series.facts.get(fact, np.nan) for fact in self.numbers]
        numbers = [np.nan if isinstance(number, str) else number for number in given]
        # LightGBM's random splits never part the largest value from the next, so each number also comes negated.
        return np.array([_code(series.name, self.names), *texts, *numbers, *np.negative(numbers)], dtype=np.float32)


def _code(text: str, met: list[str]) -> float:
    return met.index(text) if text in met else np.nan
