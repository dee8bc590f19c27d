"""A Vicsek swarm and its density field (Vicsek et al., Physical Review Letters 75, 1226, 1995).

Each step a particle takes the mean heading of all particles within `RADIUS`, itself included, turns by a uniform
angle of at most `NOISE`, and moves at unit speed in a periodic box.
"""

from collections.abc import Iterator
from itertools import product
from typing import Literal

import numpy as np
from scipy.ndimage import gaussian_filter1d

from energynexus.arrays import Floats
from energynexus.datasets.cache import cached
from energynexus.errors import InputError

PARTICLES, BOX, TIME_STEP, RADIUS, NOISE = 40, 15.0, 0.1, 2.0, 0.15
SMOOTHING = 3 * BOX / 64
STEPS = {"train": 80, "test": 200}

Part = Literal["train", "test"]


def swarm(part: Part = "train", *, runs: int | None = None, grid: int = 64, seed: int = 0) -> Floats:
    """Simulate the density fields of a Vicsek swarm. The particles' paths are cached on disk.

    Args:
        part: "train" is 408 runs of 8 s. "test" is 31 runs of 20 s, from other starts.
        runs: Keep only this many, evenly spread. None keeps all.
        grid: Cells along each side of the box.
        seed: Fixes the starts and the noise.

    Returns:
        Densities (runs, time, grid, grid), ordered by their kind of start: Gaussian, uniform, ring, two clusters.

    Raises:
        InputError: `part` is neither of the two.

    Example:
        >>> swarm("test", runs=2, grid=16).shape
        (2, 200, 16, 16)
    """
    if part not in STEPS:
        raise InputError(f'The swarm has the parts "train" and "test", not "{part}".')
    positions = cached(_simulate_part, part, seed)
    if runs is not None:
        positions = positions[np.unique(np.linspace(0, len(positions) - 1, runs).astype(int))]
    return density(positions, grid)


def move(positions: Floats, headings: Floats, steps: int, generator: np.random.Generator) -> Floats:
    """Advance (runs, particles, 2) positions, and return them from the start on, (runs, steps, particles, 2)."""
    path = [positions % BOX]
    for _ in range(steps - 1):
        offsets = (path[-1][:, :, None] - path[-1][:, None] + BOX / 2) % BOX - BOX / 2
        neighbours = np.einsum("rijx,rijx->rij", offsets, offsets) <= RADIUS**2
        flow = neighbours @ _directions(headings)
        headings = np.arctan2(flow[..., 1], flow[..., 0]) + generator.uniform(-NOISE, NOISE, headings.shape)
        path.append((path[-1] + TIME_STEP * _directions(headings)) % BOX)
    return np.stack(path, axis=1)


def density(positions: Floats, grid: int = 64) -> Floats:
    """Smooth the histogram of (..., particles, 2) positions to (..., grid, grid). It integrates to their number."""
    cell = BOX / grid
    # The periodic filter is separable, so a frame is a sum of outer products of one-dimensional bumps.
    bumps = (gaussian_filter1d(np.eye(grid), SMOOTHING / cell, mode="wrap") / cell).astype(np.float32)
    cells = (positions // cell).astype(int) % grid
    return bumps[cells[..., 0]].swapaxes(-1, -2) @ bumps[cells[..., 1]]


def _simulate_part(part: Part, seed: int) -> Floats:
    generator = np.random.default_rng([seed, list(STEPS).index(part)])
    starts = np.array(list(_training_starts(generator) if part == "train" else _test_starts(generator)))
    return move(starts, generator.uniform(-np.pi, np.pi, starts.shape[:2]), STEPS[part], generator)


def _training_starts(generator: np.random.Generator) -> Iterator[Floats]:
    for centre, deviation in product(product((3.75, 7.5, 11.25), repeat=2), (0.5, 1, 2, 3) * 3):
        yield generator.normal(centre, deviation, (PARTICLES, 2))
    yield from generator.uniform(0, BOX, (100, PARTICLES, 2))
    for radius, width in ((2, 0.3), (3, 0.3), (4, 0.6), (5, 0.6)) * 25:
        yield _ring(generator, radius, width)
    for gap, deviation in ((3, 0.8), (4.5, 0.8), (6, 1.5), (7.5, 1.5)) * 25:
        yield _two_clusters(generator, gap, deviation)


def _test_starts(generator: np.random.Generator) -> Iterator[Floats]:
    for centre in product((2, 5.5, 9), repeat=2):
        yield generator.normal(centre, 1.5, (PARTICLES, 2))
    yield from generator.uniform(0, BOX, (10, PARTICLES, 2))
    for radius in (2.5, 3.5, 4.5) * 2:
        yield _ring(generator, radius, 0.45)
    for gap in (3.75, 5.25, 6.75) * 2:
        yield _two_clusters(generator, gap, 1.1)


def _ring(generator: np.random.Generator, radius: float, width: float) -> Floats:
    distances = generator.normal(radius, width, (PARTICLES, 1))
    return BOX / 2 + distances * _directions(generator.uniform(-np.pi, np.pi, PARTICLES))


def _two_clusters(generator: np.random.Generator, gap: float, deviation: float) -> Floats:
    centres = BOX / 2 + np.repeat([[-gap / 2, 0], [gap / 2, 0]], PARTICLES // 2, axis=0)
    return generator.normal(centres, deviation)


def _directions(angles: Floats) -> Floats:
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)
