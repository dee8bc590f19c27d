"""The default comparison on 60 days: is its choice at least as good as the naive forecast?"""

import warnings
from collections.abc import Iterator
from tempfile import TemporaryDirectory

import numpy as np

import energynexus
from benchmarks.grids import TARGETS, grid
from benchmarks.harness import Finding, show
from benchmarks.processes import track_in

DAYS, STRETCHES, DAYS_APART = 60, 12, 91


def measure() -> Iterator[Finding]:
    """The stretches go through the seasons, and take turns at the German and the British data."""
    ratios = []
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        track_in(folder)
        for number in range(STRETCHES):
            path, options = grid(["Germany", "Britain"][(number + number // 4) % 2])
            table = energynexus.read(path, **options)[24 * DAYS_APART * number :][: 24 * DAYS]
            result = energynexus.compare(table, **options)
            errors = result.leaderboard.pivot(index="model", columns="target", values="mae")[TARGETS]
            ratios.append(errors.loc[result.best] / errors.loc["seasonal_naive"])
    means, worst = np.mean(ratios, axis=0), np.max(ratios, axis=0)
    yield Finding(
        f"MAE of the chosen model over `seasonal_naive`'s, as a mean of {STRETCHES} stretches of {DAYS} days",
        ", ".join(
            f"{name} {mean:.2f} (worst {most:.2f})" for name, mean, most in zip(TARGETS, means, worst, strict=True)
        ),
        "each at most 1",
        bool(means.max() <= 1),
    )


if __name__ == "__main__":
    show(measure())
