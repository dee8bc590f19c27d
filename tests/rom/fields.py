"""Fields whose future is known in closed form."""

import numpy as np


def waves(lengths=(60, 45, 50, 70, 55, 40), cells=32, seed=0):
    """Two damped travelling waves on a constant: rank 4 about the mean, and exactly linear with radius 0.99."""
    generator = np.random.default_rng(seed)
    x = 2 * np.pi * np.arange(cells) / cells
    runs = []
    for length in lengths:
        t = np.arange(length)[:, None]
        slow, fast, first_phase, second_phase = generator.uniform([0.5, 0.2, 0, 0], [1, 0.5, 6, 6])
        first, second = 0.99**t * np.sin(x - 0.2 * t + first_phase), 0.97**t * np.cos(3 * x + 0.5 * t + second_phase)
        runs.append(2 + slow * first + fast * second)
    return runs
