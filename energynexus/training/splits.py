"""Chronological splits."""

from dataclasses import dataclass

import numpy as np

from energynexus.arrays import Integers

TRAIN_SHARE, KNOWN_SHARE = 0.70, 0.85


@dataclass(frozen=True)
class Split:
    """Row positions. Training ends at `validation_start`, and nothing is fitted on rows from `validation_end` on."""

    validation_start: int
    validation_end: int
    test_start: int
    test_end: int

    @classmethod
    def holdout(cls, rows: int) -> "Split":
        """70% train, 15% validate, 15% test."""
        return cls(int(TRAIN_SHARE * rows), int(KNOWN_SHARE * rows), int(KNOWN_SHARE * rows), rows)

    @classmethod
    def without_test(cls, rows: int) -> "Split":
        """85% train and 15% validate, for a model that goes into use."""
        return cls(int(KNOWN_SHARE * rows), rows, rows, rows)

    def folds(self, count: int, horizon: int) -> list["Split"]:
        """Expanding-window folds before the test part, with a gap of one horizon before each fold's scored rows."""
        known = np.arange(self.validation_end)
        if count == 1:
            pairs = [(known[: self.validation_start - horizon], known[self.validation_start :])]
        else:
            from sklearn.model_selection import TimeSeriesSplit

            # Half of the rows stay ahead of the first fold, so that every fold has seen the seasons.
            splitter = TimeSeriesSplit(count, gap=horizon, test_size=max(1, len(known) // (2 * count)))
            pairs = list(splitter.split(known))
        return [
            Split(int(KNOWN_SHARE * len(seen)), len(seen), int(later[0]), int(later[-1]) + 1) for seen, later in pairs
        ]

    def validation_origins(self, horizon: int) -> Integers:
        return np.arange(self.validation_start - 1, self.validation_end - horizon)

    def test_origins(self, horizon: int, delay: int = 0) -> Integers:
        """The last row that has arrived at each origin. The horizon counts the delay too."""
        if self.test_end <= self.test_start:
            return np.arange(0)
        return np.arange(self.test_start - 1 - delay, self.test_end - horizon)
