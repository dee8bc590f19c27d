"""The ridge under the networks of one series. It is the same for all of them, so a process works it out once."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any, TypeVar

from energynexus.arrays import Floats
from energynexus.baselines.periodic_ridge.forecaster import PeriodicRidge
from energynexus.data.windows import Examples
from energynexus.storage.fingerprint import settings_fingerprint, table_fingerprint

Result = TypeVar("Result")
# What one network asks for: a fit, a refit, and the held-out forecasts of each.
RESULTS_KEPT = 4
_results: dict[str, Any] = {}


def fitted(train: Examples, validation: Examples) -> PeriodicRidge:
    return deepcopy(_once(lambda: PeriodicRidge().fit_examples(train, validation), "fit", train, validation))


def refitted(ridge: PeriodicRidge, examples: Examples) -> PeriodicRidge:
    return deepcopy(_once(lambda: deepcopy(ridge).refit_examples(examples), "refit", ridge, examples))


def held_out(ridge: PeriodicRidge, examples: Examples) -> Floats:
    return _once(lambda: ridge.held_out(examples), "held out", ridge, examples)


def _once(compute: Callable[[], Result], *arguments: object) -> Result:
    key = settings_fingerprint(*map(_content, arguments))
    result = _results[key] = _results.pop(key) if key in _results else compute()
    if len(_results) > RESULTS_KEPT:
        del _results[next(iter(_results))]
    return result


def _content(argument: object) -> object:
    """Examples also carry what they have worked out so far, and their neighbours, which a ridge does not read."""
    if not isinstance(argument, Examples):
        return argument
    series = argument.series
    issues = series.issues and (table_fingerprint(series.issues.values), series.issues.issued.asi8)
    return (
        table_fingerprint(series.table),
        series.holidays,
        issues,
        argument.origins,
        argument.problem,
        argument.cleaner,
    )
