"""A backtest's fits in order. A large fleet makes them once on a sample, and then applies them block by block."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass
from itertools import pairwise

from sklearn.base import clone

from energynexus.contracts.fleet import BlockForecaster, SharedForecaster
from energynexus.contracts.prediction import Explanation, Prediction
from energynexus.data.calendar import Seasons
from energynexus.data.windows import Examples, Windows
from energynexus.evaluation.backtest.setup import VALIDATION, Setup


def fit_in_stages(model: SharedForecaster, setups: Sequence[Setup]) -> Iterator[bool]:
    """Fit for validation, and then for each stage of the test part. After each, yield whether there were new rows."""
    for number, learned in enumerate(_fits(model, {setup.series.name: setup for setup in setups})):
        if isinstance(model, Pretrained):
            model.stage_ = number
        yield learned


def pretrain(model: BlockForecaster, sample: Sequence[Setup]) -> list[BlockForecaster]:
    """The model as it stands after each of those fits."""
    model = clone(model)
    return [deepcopy(model) for _ in fit_in_stages(model, sample)]


@dataclass(eq=False, repr=False)
class Pretrained(BlockForecaster):
    """Forecasts with one of the `stages` of `pretrain`. Its fits learn only each series' ranges and limits."""

    stages: Sequence[BlockForecaster]

    def __post_init__(self) -> None:
        self.stage_ = 0
        for name in ("family", "uses_past", "uses_future"):
            setattr(self, name, getattr(self.stages[0], name))

    def history_needed(self, seasons: Seasons) -> int:
        return self.stages[self.stage_].history_needed(seasons)

    def explanations(self, windows: Windows) -> list[Explanation]:
        return self.stages[self.stage_].explanations(windows)

    def __getstate__(self) -> dict[str, object]:
        """It returns from a worker without the models, which the sender has."""
        return vars(self) | {"stages": ()}

    def _fit_many(self, train: list[Examples], validation: list[Examples]) -> None:
        pass

    def _predict(self, windows: Windows) -> Prediction:
        return self.stages[self.stage_]._predict(windows)


def _fits(model: SharedForecaster, setups: dict[str, Setup]) -> Iterator[bool]:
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
