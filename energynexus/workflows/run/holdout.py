"""The test that a retrained model must pass: it and the model in service forecast rows that neither has learned."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from energynexus.errors import InputError
from energynexus.evaluation.scores.ratios import mean_ratio
from energynexus.execution.large_fleet import sample_of_blocks
from energynexus.trained.fleet_forecast import by_block
from energynexus.trained.model import Model
from energynexus.workflows.run.data import JobData

# More origins decide more surely, and each costs two forecasts.
MOST_ORIGINS = 14
# A large fleet is judged on so many of its blocks. On all, the test would hold up the day's forecast for hours.
MOST_BLOCKS = 2


@dataclass(frozen=True)
class HoldoutResult:
    """`ratio` is the retrained model's MAE over the other's, as the `mean_ratio` of series and targets."""

    passed: bool
    detail: str
    ratio: float = np.nan


def holdout_moments(since: pd.Timestamp, now: pd.Timestamp) -> list[pd.Timestamp]:
    """Moments at this time of day in the later half of a model's service. Both models stop learning at the first."""
    days = max(1, (now.date() - since.date()).days // 2)
    clock, back = now.tz_localize(None), np.unique(np.linspace(1, days, MOST_ORIGINS).round())[::-1]
    moments = (clock - pd.Timedelta(days=count) for count in back)
    return [max(since, one.tz_localize(now.tz, ambiguous=True, nonexistent="shift_forward")) for one in moments]


def score_holdout(
    retrained: Model, in_service: Model, data: JobData, moments: list[pd.Timestamp], now: pd.Timestamp
) -> HoldoutResult:
    data = data.of_series(_series_judged(retrained, data.dataset.series))
    actual = pd.concat({name: table.stack() for name, table in data.targets_at(now).items()})
    new, old = (_errors(model, data, moments, actual) for model in (retrained, in_service))
    since = f"since {moments[0].isoformat()}"
    if new.empty:
        return HoldoutResult(False, f"None of its forecasts {since} could be scored.")
    if lost := sorted(set(old.index.unique("series")) - set(new.index.unique("series"))):
        return HoldoutResult(False, f'It cannot forecast the series "{lost[0]}", which the model in service can.')
    if (both := pd.concat([new, old], axis=1, join="inner")).empty:
        return HoldoutResult(True, f"The model in service could forecast none of its rows {since}.")
    means = both.groupby(["series", "target"]).mean().unstack()
    ratio = round(mean_ratio(means[0].to_numpy(), means[1].to_numpy(), ~means.index.isin(list(data.dataset.series))), 6)
    detail = f"Its error was {ratio:.3f} times that of the model in service, on {len(both):,} forecasts {since}."
    return HoldoutResult(ratio <= 1, detail, ratio)


def _series_judged(retrained: Model, names: Iterable[str]) -> list[str]:
    """All but for a large fleet. Its sample has every series that training left out, since those may be lost."""
    blocks = by_block(names, retrained._blocks)
    return blocks.pop(None, []) + sample_of_blocks(list(blocks.values()), MOST_BLOCKS)


def _errors(model: Model, data: JobData, moments: list[pd.Timestamp], actual: pd.Series) -> pd.Series:
    """The absolute errors by moment, series, stamp and target. A moment without a forecast is left out."""
    keys, found = ["series", "timestamp", "target"], {}
    for number, moment in enumerate(moments):
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            rows = model.forecast(data.known_at(moment), at=moment)
            forecast = rows.assign(series=rows.get("series", "")).set_index(keys)["forecast"]
            found[number] = (forecast - actual.reindex(forecast.index)).abs().dropna()
    nothing = pd.Series(index=pd.MultiIndex.from_tuples([], names=["moment", *keys]), dtype=float)
    return pd.concat(found, names=["moment"]) if found else nothing
