"""A large fleet's jobs in blocks, and the sample of them that its shared models are trained on."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, TypeVar

import numpy as np

from energynexus.arrays import Integers
from energynexus.contracts.blend import Blend
from energynexus.contracts.fleet import BlockForecaster
from energynexus.contracts.forecaster import Forecaster, Scope
from energynexus.execution.job import Job

# A block has at most so many series, and about so many rows. Its forecasts are what a worker holds at once.
SERIES_A_BLOCK, ROWS_A_BLOCK = 100, 1_000_000
# Each series is validated on the origins of so many days. More take time, and do not improve a day-ahead forecast.
DAYS_VALIDATED = 7
# Shared models learn from so many blocks. Training draws only some hundred windows from each series of those.
BLOCKS_TRAINED_ON = 10

Item = TypeVar("Item")


def block_numbers(scope: Scope) -> Integers:
    """(series,): each one's block. Blocks are runs of about equal length."""
    count = max(-(-scope.series // SERIES_A_BLOCK), min(scope.rows // ROWS_A_BLOCK, scope.series // 2))
    return np.arange(scope.series) * count // scope.series


def origins_validated(scope: Scope, with_sums: bool) -> int:
    """At least as many as hourly data has, and twice as many where a few days' errors are too little evidence.

    That is for a horizon of several days, and for sums, which have no quantiles of their own to lean on.
    """
    origins = DAYS_VALIDATED * max(scope.seasons.shortest, 24)
    return 2 * origins if with_sums or scope.problem.horizon > scope.seasons.shortest else origins


def blocks_of(jobs: Sequence[Job]) -> list[list[Job]]:
    """One block, where a shared model can forecast only the series that it was trained on."""
    if len(jobs) == 1 or not all(isinstance(model, BlockForecaster) for _, model in shared_models(jobs[0].models)):
        return [list(jobs)]
    return [list(block) for _, block in groupby(jobs, lambda job: job.setup.series.block)]


def training_sample(blocks: Sequence[list[Job]]) -> list[Job]:
    return sample_of_blocks(blocks, BLOCKS_TRAINED_ON)


def sample_of_blocks(blocks: Sequence[list[Item]], most: int) -> list[Item]:
    """Whole blocks, so that each series comes with its neighbours. They are spread evenly over the fleet."""
    count = min(len(blocks), most)
    return [item for number in (np.arange(count) + 0.5) * len(blocks) // count for item in blocks[int(number)]]


def shared_models(models: Mapping[str, Forecaster]) -> Iterator[tuple[str, Any]]:
    """Those among some models and their parts, with their names."""
    for name, model in models.items():
        if isinstance(model, Blend):
            yield from shared_models({f"{name} {part}": inner for part, inner in model.parts().items()})
        elif model.shared:
            yield name, model
