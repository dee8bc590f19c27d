"""SSA against ssalib's exact sparse solver, and its memory on a million points."""

import resource
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from benchmarks.harness import Finding, median_seconds, show
from energynexus.baselines import SSA


def noisy_cycles(length: int, cycles: int) -> np.ndarray:
    generator, time_steps = np.random.default_rng(0), np.arange(length)
    waves = (np.sin(2 * np.pi * time_steps * order / 168) / order for order in range(1, cycles + 1))
    return sum(waves) + generator.normal(0, 0.5, length)


def against_ssalib() -> Finding:
    from ssalib import SingularSpectrumAnalysis

    series, window, count = noisy_cycles(10_000, 5), 2500, 50
    results = {}

    def ours() -> None:
        results["ours"] = SSA(window, count).fit(series).reconstruct()

    def theirs() -> None:
        peer = SingularSpectrumAnalysis(series, window, svd_solver="scipy_sparse", standardize=False)
        results["theirs"] = peer.decompose(count).reconstruct({"all": list(range(count))})["all"]

    own, peer = median_seconds(ours, 9), median_seconds(theirs)
    difference = np.abs(results["ours"] - results["theirs"]).max() / np.abs(series).max()
    return Finding(
        "SSA, N = 10,000, L = 2,500, 50 components: decompose and reconstruct, against ssalib's sparse solver",
        f"{peer / own:.0f}× ({own:.2f} s against {peer:.1f} s; results differ by {difference:.0e})",
        "25×",
        peer / own >= 25 and difference < 1e-6,
    )


def a_million_points() -> tuple[float, float]:
    """Seconds, and the peak gigabytes of the whole process."""
    series, start = noisy_cycles(1_000_000, 10), time.perf_counter()
    SSA(250_000, 20).fit(series).reconstruct()
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def measure() -> Iterator[Finding]:
    # A child of the fork server starts with a peak of its own, whatever this process has used before.
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        seconds, gigabytes = pool.submit(a_million_points).result()
    work = "SSA, N = 1,000,000, L = N/4, 20 components of ten noisy cycles: peak memory"
    yield Finding(work, f"{gigabytes:.2f} GB, in {seconds:.0f} s", "2 GB", gigabytes <= 2)
    yield against_ssalib()


if __name__ == "__main__":
    show(measure())
