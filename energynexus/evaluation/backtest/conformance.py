"""The checks that every forecaster must pass, for the package's own models and for its users'."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from sklearn.base import clone

from energynexus.arrays import Floats
from energynexus.contracts.forecaster import Forecaster
from energynexus.data.problem import Problem
from energynexus.datasets import simulate_grid
from energynexus.evaluation.backtest.run import TEST, VALIDATION, Backtest, Setup, backtest
from energynexus.training.splits import Split

HORIZON = 30  # Longer than a day, where "the same time yesterday" is not yet known.
PROBLEM = Problem(("demand_mw", "solar_mw"), HORIZON, ("temperature_c",), ("cloud_cover",), "DE")
# The same sums in another order, as in a batch of another size, differ in the last digits.
CLOSE = (1e-5, 1e-2)


def check_forecaster(model: Forecaster) -> None:
    """Raise an `AssertionError` that names the first promise which the model breaks.

    It is backtested twice on 50 simulated days with gaps and impossible readings. It must clone, repeat itself, read
    nothing after an origin, forecast an origin alone as in a batch, and ignore the inputs that it says it ignores.

    Args:
        model: An unfitted instance of your `Forecaster`.

    Raises:
        AssertionError: It breaks a promise.
        TypeError: It is no `Forecaster`.

    Example:
        >>> from energynexus.baselines import MVAR, StepperForecaster
        >>> check_forecaster(StepperForecaster(MVAR(lags=24)))
    """
    if not isinstance(model, Forecaster):
        raise TypeError(f"Expected an instance of energynexus.Forecaster, received {model!r}.")
    checks = Conformance(model)
    checks.clones()
    checks.repeats_itself()
    checks.ignores_the_batch()
    checks.never_looks_ahead()
    checks.ignores_what_it_says()


class Conformance:
    """One model's backtest on the damaged grid, and the checks on it."""

    def __init__(self, model: Forecaster) -> None:
        table = simulate_grid(50, start="2023-02-20")[PROBLEM.columns]
        table = table.mask(np.random.default_rng(0).random(table.shape) < 0.02)
        table.iloc[:3] = table.iloc[300:350] = np.nan
        table.iloc[[500, 1100], 0] = 14.0
        self.model, self.table, self.setup = model, table, Setup(table, PROBLEM, Split.holdout(len(table)))
        self.origins = self.setup.origins(TEST)
        self.cut = int(self.origins[48])

    @cached_property
    def result(self) -> Backtest:
        return backtest(self.model, self.setup)

    def clones(self) -> None:
        copy = clone(self.result.forecaster)
        _require(repr(copy) == repr(self.model), "Fitting changed its settings. Fitted state must end in `_`.")
        fitted = [name for name in vars(copy) if name.endswith("_")]
        _require(not fitted, f"A clone has the fitted state {fitted}. The constructor may only store settings.")

    def repeats_itself(self) -> None:
        same = np.array_equal(self._with_other_future[0].forecasts[VALIDATION], self.result.forecasts[VALIDATION])
        _require(same, "Two fits on the same rows give different forecasts. Seed whatever is random.")

    def ignores_the_batch(self) -> None:
        alone = self.result.forecaster.predict(self.table, [self.cut])
        same = np.allclose(alone, self._predictions[self.origins == self.cut], *CLOSE)
        _require(same, "An origin's forecast depends on the other origins in its batch.")

    def never_looks_ahead(self) -> None:
        earlier = self.origins <= self.cut
        other, own = all_quantiles(*self._with_other_future), all_quantiles(self.result, self.setup)
        same = np.allclose(other[earlier], own[earlier], 1e-6, 1e-6)
        _require(
            same, "A forecast or a quantile changed with the rows after its origin. Read only through the windows."
        )
        cut_short = self.result.forecaster.predict(self.table.iloc[: self.cut + HORIZON + 1], [self.cut])
        same = np.allclose(cut_short, self._predictions[self.origins == self.cut], *CLOSE)
        _require(same, "An origin's forecast depends on rows after its horizon.")

    def ignores_what_it_says(self) -> None:
        for column, flag in {"temperature_c": "uses_past", "cloud_cover": "uses_future"}.items():
            _require(getattr(self.model, flag) or not self.reads(column), f"It reads {column}, though {flag} is False.")

    def reads(self, column: str) -> bool:
        reversed_input = self.table.assign(**{column: self.table[column].to_numpy()[::-1]})
        return not np.array_equal(self.result.forecaster.predict(reversed_input, self.origins), self._predictions)

    @cached_property
    def _predictions(self) -> Floats:
        return self.result.forecaster.predict(self.table, self.origins)

    @cached_property
    def _with_other_future(self) -> tuple[Backtest, Setup]:
        setup = replace(self.setup, data=with_other_future(self.table, self.cut))
        return backtest(self.model, setup), setup


def with_other_future(table: pd.DataFrame, cut: int) -> pd.DataFrame:
    """Other targets and past inputs after the row `cut`, with other gaps and outliers."""
    changed, generator, columns = table.copy(), np.random.default_rng(1), [*PROBLEM.targets, *PROBLEM.past]
    later = generator.uniform(-2e4, 5e4, (len(table) - cut - 1, len(columns)))
    changed.loc[table.index[cut + 1 :], columns] = np.where(generator.random(later.shape) < 0.2, np.nan, later)
    return changed


def all_quantiles(result: Backtest, setup: Setup) -> Floats:
    """(test origins, horizon, targets, 1 + knots): each forecast, and its calibrated quantiles."""
    fan = result.fan(setup)
    return np.concatenate([fan.forecast[..., None], fan.at(fan.knots)], axis=-1)


def _require(kept: bool, broken_promise: str) -> None:
    if not kept:
        raise AssertionError(broken_promise)
