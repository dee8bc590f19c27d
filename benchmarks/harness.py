"""Timing and reporting shared by the benchmarks. Each is a module with a `measure()` that yields findings."""

import os
import statistics
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

DATA = Path(os.environ.get("ENERGYNEXUS_DATA", Path(__file__).parents[2] / "shared" / "data"))


@dataclass(frozen=True)
class Finding:
    """One measured figure. `met` is None where there is no bar."""

    work: str
    measured: str
    bar: str = ""
    met: bool | None = None


def median_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    def once() -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return statistics.median(once() for _ in range(repeats))


def show(findings: Iterable[Finding]) -> None:
    """Print findings as rows of a Markdown table, each as soon as it is measured."""
    for finding in findings:
        verdict = {True: "met", False: "MISSED", None: ""}[finding.met]
        print(f"| {finding.work} | {finding.measured} | {finding.bar} | {verdict} |", flush=True)
