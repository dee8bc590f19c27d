"""Samples training examples from a fleet. Their features are computed chunk by chunk, so memory stays bounded."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from energynexus.data.blocks import in_blocks
from energynexus.data.windows import Examples, Windows
from energynexus.training.batches import Arrays, Chunk, joined_arrays
from energynexus.training.bootstrap import Bootstrap, resample

# Feature values in one chunk, at four bytes each. Smaller chunks save memory and need more feature calls.
MAX_CHUNK_VALUES = 50_000_000
ORIGINS_PER_CALL, SERIES_PER_CHUNK = 256, 100
# Validation uses one example for every so many that an epoch trains on, and at least the minimum.
TRAINED_PER_VALIDATED, MIN_VALIDATED = 5, 256


def usable(examples: Examples, history: int) -> Examples:
    """The origins with an observed outcome, and with at least half of the `history` rows before them observed.

    Origins within half a history of the table's start are kept only if the series has too few others.
    """
    targets, origins = len(examples.problem.targets), examples.origins + 1
    observed = np.r_[0, np.isfinite(examples.rows(gaps=True)[:, :targets]).any(axis=1).cumsum()]
    observed_history = observed[origins] - observed[np.maximum(origins - history, 0)]
    enough = observed_history >= np.minimum(history, origins) // 2
    if (later := origins > history // 2).sum() >= history / 2:
        enough &= later
    return examples.select(enough & (observed[origins + examples.problem.horizon] > observed[origins]))


def resampled(fleet: list[Examples], kind: Bootstrap, seed: int) -> list[Examples]:
    """A bootstrap sample of each series' origins."""
    draws = [resample(len(one), kind, one.seasons.week, seed + number) for number, one in enumerate(fleet)]
    return [examples.select(np.sort(draw)) for examples, draw in zip(fleet, draws, strict=True)]


def oversample_origin_times(fleet: list[Examples], latest: list[Examples]) -> list[Examples]:
    """Repeat the origins at the times of day at which the user forecasts, until they are about a third of all.

    Those are the problem's `origin_times`. Without any, it is the time at which the `latest` data end, since the
    next forecast starts there.
    """
    last = max(latest, key=lambda examples: examples.series.table.index[-1])
    if times := last.problem.origin_times:
        wanted = [examples.at_origin_time for examples in fleet]
    else:
        phase = last.calendar.phase[len(last.series) - 1]
        wanted = [examples.calendar.phase[examples.origins] == phase for examples in fleet]
    repeats = last.seasons.day // (2 * max(len(times), 1))
    return [one.at(np.repeat(one.origins, 1 + repeats * flags)) for one, flags in zip(fleet, wanted, strict=True)]


@dataclass
class FleetSampler:
    """Draws origins from a `fleet` and computes their `features`.

    With a `recency` above one, the later origins of each series are drawn more often.
    """

    fleet: list[Examples]
    features: Callable[[Windows], Arrays]
    generator: np.random.Generator
    recency: float = 1.0

    def __len__(self) -> int:
        return sum(map(len, self.fleet))

    def draw(self, count: int) -> Arrays:
        """Stratified sampling: one origin from each of `count` equal spans, so that few drawn windows overlap."""
        sizes = np.array([len(examples) for examples in self.fleet])
        starts = np.cumsum(sizes) - sizes
        positions = (np.arange(count) + self.generator.random(count)) * (len(self) / count)
        by_series = np.split(positions, np.searchsorted(positions, starts[1:]))
        drawn = []
        for examples, start, own in zip(self.fleet, starts, by_series, strict=True):
            chosen = len(examples) * ((own - start) / len(examples)) ** (1 / self.recency)
            drawn.append(examples.select(np.minimum(chosen.astype(int), len(examples) - 1)))
        return joined_arrays((self.features(block) for block, _ in in_blocks(drawn, ORIGINS_PER_CALL)), count)

    def chunk_size(self) -> int:
        """The most examples that one chunk may hold."""
        return MAX_CHUNK_VALUES // sum(values.size for values in self.features(self.fleet[0].select(slice(1))).values())

    def epoch(self, steps: int, batch_size: int) -> Iterator[Chunk]:
        """Yield chunks that hold `steps` batches in all."""
        chunks = np.array_split(np.arange(steps), min(steps, -(-steps * batch_size // self.chunk_size())))
        # Each series in a chunk costs a copy of its table, so a large fleet is split into groups, one for each chunk.
        group_count = max(1, min(len(chunks), len(self.fleet) // SERIES_PER_CHUNK))
        groups = np.array_split(self.generator.permutation(len(self.fleet)), group_count)
        for chunk, group in zip(chunks, cycle(groups)):
            count = len(chunk) * batch_size
            arrays = replace(self, fleet=[self.fleet[number] for number in np.sort(group)]).draw(count)
            yield Chunk(arrays, self.generator.permutation(count).reshape(-1, batch_size))


@dataclass(frozen=True)
class FleetData:
    """A fleet as `TrainingData`. `size` is its number of training examples before any were repeated."""

    train: FleetSampler
    validation: FleetSampler | None
    size: int

    def __len__(self) -> int:
        return self.size

    def epochs(self, steps: int, batch_size: int) -> Iterator[Iterable[Chunk]]:
        while True:
            yield self.train.epoch(steps, batch_size)

    def validation_chunk(self, epoch_size: int) -> Chunk | None:
        if (sampler := self.validation) is None:
            return None
        count = min(len(sampler), max(epoch_size // TRAINED_PER_VALIDATED, MIN_VALIDATED), sampler.chunk_size())
        return Chunk(sampler.draw(count), np.arange(count))
