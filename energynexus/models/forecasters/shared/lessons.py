"""Examples drawn from a whole fleet, and described only when their turn comes, so that memory stays bounded."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from energynexus.data.windows import Examples
from energynexus.training.bootstrap import Bootstrap, resample

Arrays = dict[str, np.ndarray]
# Values described at a time. Each lesson costs a call for every series in it, and four bytes a value.
MOST_VALUES = 50_000_000
ORIGINS_A_CALL, SERIES_A_LESSON = 256, 100


def usable(examples: Examples, history: int) -> Examples:
    """The origins with some outcome to learn from, and some observed rows among the `history` before them.

    Near the table's start fewer rows must do, but only where the series has too few origins without those.
    """
    targets, origins = len(examples.problem.targets), examples.origins + 1
    seen = np.r_[0, np.isfinite(examples.rows(gaps=True)[:, :targets]).any(axis=1).cumsum()]
    known_before = seen[origins] - seen[np.maximum(origins - history, 0)]
    enough = known_before >= np.minimum(history, origins) // 2
    if (later := origins > history // 2).sum() >= history / 2:
        enough &= later
    return examples.select(enough & (seen[origins + examples.problem.horizon] > seen[origins]))


def resampled(fleet: list[Examples], kind: Bootstrap, seed: int) -> list[Examples]:
    draws = [resample(len(one), kind, one.seasons.week, seed + number) for number, one in enumerate(fleet)]
    return [examples.select(np.sort(draw)) for examples, draw in zip(fleet, draws, strict=True)]


def favouring(fleet: list[Examples], latest: list[Examples]) -> list[Examples]:
    """Oversample the origins at the times of day at which the user forecasts, until they are about a third of all.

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
class Sampler:
    """Draws from the origins of a `fleet`. With a `tilt` above one, each series' later origins come up more often."""

    fleet: list[Examples]
    describe: Callable[[Examples], Arrays]
    generator: np.random.Generator
    tilt: float = 1.0

    def __len__(self) -> int:
        return sum(map(len, self.fleet))

    def draw(self, count: int) -> Arrays:
        """Evenly spread origins, which tell more than as many random ones, since windows overlap."""
        sizes = np.array([len(examples) for examples in self.fleet])
        starts = np.cumsum(sizes) - sizes
        places = (np.arange(count) + self.generator.random(count)) * (len(self) / count)
        by_series = np.split(places, np.searchsorted(places, starts[1:]))
        arrays: Arrays = {}
        done = 0
        for examples, start, own in zip(self.fleet, starts, by_series, strict=True):
            chosen = len(examples) * ((own - start) / len(examples)) ** (1 / self.tilt)
            for batch in examples.select(np.minimum(chosen.astype(int), len(examples) - 1)).batches(ORIGINS_A_CALL):
                for name, values in self.describe(batch).items():
                    if name not in arrays:
                        arrays[name] = np.empty((count, *values.shape[1:]), values.dtype)
                    arrays[name][done : done + len(batch)] = values
                done += len(batch)
        return arrays

    def most_at_once(self) -> int:
        return MOST_VALUES // sum(values.size for values in self.describe(self.fleet[0].select(slice(1))).values())

    def epoch(self, steps: int, size: int) -> Iterator[tuple[Arrays, np.ndarray]]:
        """Yield arrays, and batches (some steps, size) of their rows."""
        parts = np.array_split(np.arange(steps), min(steps, -(-steps * size // self.most_at_once())))
        # Each series of a lesson costs a call, so the lessons of a large fleet take turns at its series.
        groups = max(1, min(len(parts), len(self.fleet) // SERIES_A_LESSON))
        turns = np.array_split(self.generator.permutation(len(self.fleet)), groups)
        for part, turn in zip(parts, cycle(turns)):
            some = replace(self, fleet=[self.fleet[number] for number in np.sort(turn)])
            yield some.draw(len(part) * size), self.generator.permutation(len(part) * size).reshape(-1, size)
