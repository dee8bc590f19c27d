"""Resampling of training examples, which makes an ensemble's members differ."""

from typing import Literal

import numpy as np

from energynexus.arrays import Integers

Bootstrap = Literal["none", "blocks", "windows"]


def resample(count: int, kind: Bootstrap, block: int, seed: int) -> Integers:
    """Draw `count` example indices with replacement: singly, or by the circular block bootstrap.

    Windows overlap, so drawing them singly still shows a member almost every hour. Blocks leave whole days out.
    """
    if kind == "none":
        return np.arange(count)
    block = 1 if kind == "windows" else max(1, min(block, count // 10))
    starts = np.random.default_rng(seed).integers(count, size=-(-count // block))
    return (starts[:, None] + np.arange(block)).ravel()[:count] % count
