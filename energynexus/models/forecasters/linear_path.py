"""The ridge that the networks of one series correct. It is the same for all of them, so each process caches it."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any, TypeVar

from energynexus.arrays import Floats, Integers
from energynexus.baselines.periodic_ridge.forecaster import PeriodicRidge
from energynexus.data.windows import Examples
from energynexus.storage.fingerprint import settings_fingerprint, table_fingerprint

Result = TypeVar("Result")
# One network needs four results: a fit, a refit, and the out-of-fold forecasts of each.
CACHE_SIZE = 4
_cache: dict[str, Any] = {}


def fitted(train: Examples, validation: Examples) -> PeriodicRidge:
    return deepcopy(_cached(_fit, train, validation))


def refitted(ridge: PeriodicRidge, examples: Examples) -> PeriodicRidge:
    return deepcopy(_cached(_refit, ridge, examples))


def held_out(ridge: PeriodicRidge, examples: Examples, origins: Integers | None = None) -> Floats:
    return _cached(PeriodicRidge.held_out, ridge, examples, origins)


def _fit(train: Examples, validation: Examples) -> PeriodicRidge:
    return PeriodicRidge().fit_examples(train, validation)


def _refit(ridge: PeriodicRidge, examples: Examples) -> PeriodicRidge:
    return deepcopy(ridge).refit_examples(examples)


def _cached(compute: Callable[..., Result], *arguments: object) -> Result:
    key = settings_fingerprint(compute.__name__, *map(_key_part, arguments))
    # The ridge's features of a long series take more memory than the network's, so they must not outlast the call.
    own = (one.with_own_cache() if isinstance(one, Examples) else one for one in arguments)
    result = _cache[key] = _cache.pop(key) if key in _cache else compute(*own)
    if len(_cache) > CACHE_SIZE:
        del _cache[next(iter(_cache))]
    return result


def _key_part(argument: object) -> object:
    """The part of an argument that goes into the cache key. For examples, that omits their caches and neighbours."""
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
