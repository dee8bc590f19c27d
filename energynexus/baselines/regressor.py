"""Any scikit-learn regressor as a forecaster."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import get_tags

from energynexus.arrays import Floats
from energynexus.baselines.boosted_trees.table import TableBuilder, TableForecaster
from energynexus.data.scaling import Scaling
from energynexus.data.windows import Examples, Windows
from energynexus.errors import InputError
from energynexus.training.settings import Count

# Columns are clipped at this many deviations, or one that hardly moved in training could dominate a forecast.
LARGEST_INPUT = 10


@dataclass(eq=False, repr=False)
class RegressorForecaster(TableForecaster):
    """Fits a copy of `estimator` to each target, on a table with a row for each origin and step.

    The columns are the lags, the calendar and the inputs, standardised and without gaps. At most `max_rows` rows are
    drawn for a fit. The `seed` draws them, and stands in for each `random_state` that the estimator leaves at None.
    """

    estimator: Any
    max_rows: Count = 30_000
    seed: int = 0

    def _fit(self, train: Examples, validation: Examples) -> None:
        self._fit_estimators(self._learn_builders([train]), train)

    def _refit(self, examples: Examples) -> None:
        self._fit_estimators(self._learn_builders([examples], self.builders_[0].steps), examples)

    def _fit_estimators(self, builders: list[TableBuilder], examples: Examples) -> None:
        scalings, estimators = [], []
        for builder in builders:
            table, estimator = builder.sample([examples], self.max_rows, self.seed), self._seeded_copy()
            scalings.append(Scaling.standard(table.columns.astype(float)))
            values = table.values.astype(float)
            estimator.fit(_scaled(table.columns, scalings[-1]), values[:, None] if _needs_2d(estimator) else values)
            estimators.append(estimator)
        self.builders_, self.scalings_, self.estimators_ = builders, scalings, estimators

    def _predict(self, windows: Windows) -> Floats:
        targets = [one.forecast(windows, partial(self._regress, one.target)) for one in self.builders_]
        return np.concatenate(targets, axis=-1)

    def _regress(self, target: int, columns: Floats) -> Floats:
        values = np.asarray(self.estimators_[target].predict(_scaled(columns, self.scalings_[target])), dtype=float)
        if not np.isfinite(values).all():
            raise InputError(f"{self.estimator!r} predicted NaN or infinite values. Check its settings.")
        return values

    def _seeded_copy(self) -> Any:
        methods = all(hasattr(self.estimator, name) for name in ("fit", "predict", "get_params"))
        if isinstance(self.estimator, type) or not methods or _kind(self.estimator) not in ("regressor", None):
            raise InputError(f"Expected a scikit-learn regressor, such as Ridge(), received {self.estimator!r}.")
        copy = clone(self.estimator)
        unset = [name for name, value in copy.get_params().items() if name.endswith("random_state") and value is None]
        return copy.set_params(**dict.fromkeys(unset, self.seed)) if unset else copy


def _scaled(columns: Floats, scaling: Scaling) -> Floats:
    return np.clip(scaling.apply(columns), -LARGEST_INPUT, LARGEST_INPUT)


def _kind(estimator: Any) -> str | None:
    return get_tags(estimator).estimator_type if hasattr(estimator, "__sklearn_tags__") else None


def _needs_2d(estimator: Any) -> bool:
    last = estimator.steps[-1][1] if hasattr(estimator, "steps") else estimator
    return hasattr(last, "__sklearn_tags__") and not get_tags(last).target_tags.single_output
