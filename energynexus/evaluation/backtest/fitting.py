"""A backtest's fits in order. A large fleet makes them once on a sample, and then applies them block by block."""

import time
from collections.abc import Iterator, Sequence
from copy import copy, deepcopy
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from sklearn.base import clone

from energynexus.contracts.fleet import BlockForecaster, SharedForecaster
from energynexus.contracts.prediction import Explanation, Prediction
from energynexus.data.calendar import Seasons
from energynexus.data.windows import Examples, Windows
from energynexus.errors import warnings_added_to
from energynexus.evaluation.backtest.setup import VALIDATION, Setup


def fit_in_stages(model: SharedForecaster, fleet: Sequence[Setup]) -> Iterator[bool]:
    """Fit for validation, and then for each stage of the test part. After each, yield whether there were new rows."""
    setups = {setup.series.name: setup for setup in fleet}
    known = {name: setup.until_end_of(VALIDATION) for name, setup in setups.items()}
    first = next(iter(setups.values()))
    model.fit(known, first.problem, {name: setup.split.validation_start for name, setup in setups.items()})
    yield True
    model.refit(known)
    yield True
    for before, now in pairwise(range(1 + len(first.refits))):
        stages = {name: setup.stages for name, setup in setups.items()}
        tables = {name: own[before].screening.learnable(own[now].learned_rows) for name, own in stages.items()}
        learned = {name: own[before].learned_rows for name, own in stages.items()}
        if grown := any(len(tables[name]) > learned[name] for name in tables):
            model.update(tables, learned)
        yield grown


def pretrain(model: BlockForecaster, sample: Sequence[Setup]) -> tuple[list[BlockForecaster], float, list[str]]:
    """The model as it stands after each of those fits, the seconds that they took, and their warnings."""
    model, start, notes = clone(model), time.perf_counter(), list[str]()
    with warnings_added_to(notes):
        stages = [deepcopy(model) for _ in fit_in_stages(model, sample)]
    return stages, time.perf_counter() - start, notes


@dataclass(eq=False, repr=False)
class Pretrained(BlockForecaster):
    """Forecasts with one of the `stages` of `pretrain`. Its fits learn only what is kept by series."""

    stages: Sequence[BlockForecaster]

    def __post_init__(self) -> None:
        self._model = self.stages[0]
        self.learned_: Any = None
        for name in ("family", "uses_past", "uses_future"):
            setattr(self, name, getattr(self._model, name))

    def fit_in_stages(self, fleet: Sequence[Setup]) -> Iterator[bool]:
        """After each fit, it forecasts with the next of its stages."""
        for stage, learned in zip(self.stages, fit_in_stages(self, fleet), strict=True):
            self._model = copy(stage)
            self._model.adopt(self, self.learned_)
            yield learned

    def history_needed(self, seasons: Seasons) -> int:
        return self._model.history_needed(seasons)

    def explanations(self, windows: Windows) -> list[Explanation]:
        return self._model.explanations(windows)

    def __getstate__(self) -> dict[str, object]:
        """It returns from a worker without the models, which the sender has."""
        return vars(self) | {"stages": (), "_model": None}

    def _fit_many(self, train: list[Examples], validation: list[Examples]) -> None:
        self._refit_many(train)

    def _refit_many(self, examples: list[Examples]) -> None:
        trained = self.stages[0]
        if others := [one for one in examples if one.series.name not in trained.cleaners_]:
            self.learned_ = trained.learn_by_series(others)

    def _update_many(self, examples: list[Examples], new: list[Examples]) -> None:
        """As in service, only the sample learns from an update."""

    def _predict(self, windows: Windows) -> Prediction:
        return self._model._predict(windows)
