"""Time and memory as one series grows tenfold and as the horizon grows, and memory over many fits."""

import gc
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

import energynexus
from benchmarks.grids import TARGETS
from benchmarks.harness import DATA, Finding, show
from benchmarks.processes import run_python, track_in
from energynexus.catalogue.recipes import Recipe
from energynexus.data.problem import Problem
from energynexus.datasets import simulate_grid


def ten_times_the_rows(folder: Path) -> Finding:
    usages = []
    for rows in (26_000, 260_000):
        simulate_grid(rows // 24 + 1, start="1995-01-01")[:rows].to_parquet(folder / "grid.parquet")
        targets = [f"--target={target}" for target in TARGETS]
        options = [*targets, "--holidays=DE", "--out", folder / "out"]
        usages.append(run_python("-m", "energynexus", "compare", folder / "grid.parquet", *options))
    small, large = usages
    time, memory = large.seconds / small.seconds, large.gigabytes / small.gigabytes
    measured = (
        f"{time:.1f} times the time ({large.seconds:.0f} s), {memory:.1f} times the memory ({large.gigabytes:.1f} GB)"
    )
    return Finding(
        "The default `compare` on 260,000 simulated rows, against 26,000",
        measured,
        "10 times the time, 4 GB",
        time <= 10 and large.gigabytes <= 4,
    )


def fifty_fits() -> Finding:
    table, sizes = simulate_grid(30), []
    recipe = Recipe.read({"models": {"attention_lstm": {"training": {"epochs": 1, "samples_per_epoch": 256}}}})
    for seed in range(50):
        recipe.build(["attention_lstm"], seed)["attention_lstm"].fit(table, Problem(("demand_mw",), 24), 600).predict(
            table, [650]
        )
        gc.collect()
        sizes.append(psutil.Process().memory_info().rss / 1e6)
    measured = f"{sizes[9]:.0f} MB after 10, {sizes[29]:.0f} after 30, {sizes[49]:.0f} after 50"
    return Finding(
        "Memory over 50 fits of `attention_lstm` in one process", measured, "within 2%", sizes[49] < 1.02 * sizes[9]
    )


def longer_horizon(name: str) -> Finding:
    """A transformer's oil temperature, a year of it, with the model's own defaults."""
    with TemporaryDirectory() as folder:
        track_in(folder)
        energynexus.read(DATA / "grids" / "ETTh1.csv")[["OT"]][:8760].to_parquet(data := Path(folder, "oil.parquet"))
        command = ["-m", "energynexus", "compare", data, "--target=OT", "--models", name, "--out", Path(folder, "out")]
        short, long = (run_python(*command, "--horizon", horizon) for horizon in (96, 720))
    time, memory = long.seconds / short.seconds, long.gigabytes / short.gigabytes
    measured = f"{time:.1f} times the time ({long.seconds:.0f} s), {memory:.1f} times the memory"
    return Finding(f"`{name}` at 720 steps, against 96", measured, "7.5 times", max(time, memory) <= 7.5)


def measure() -> Iterator[Finding]:
    with TemporaryDirectory() as folder:
        track_in(folder)
        yield ten_times_the_rows(Path(folder))
    yield from map(longer_horizon, ["periodic_ridge", "boosted_trees", "encoder_decoder_lstm"])
    yield fifty_fits()


if __name__ == "__main__":
    show(measure())
