"""Time and memory with `--known-for` as the horizon grows from a month to a year, on eight simulated years."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import Finding, show
from benchmarks.processes import run_python, track_in
from energynexus.datasets import simulate_grid

DAYS = (30, 120, 365)
OPTIONS = ["--target=demand_mw", "--future=temperature_c", "--known-for=2D", "--model=periodic_ridge", "--jobs=1"]


def cpu_seconds_and_gigabytes(*arguments: object) -> tuple[float, float]:
    usage = run_python("-m", "energynexus", *arguments)
    return usage.cpu_seconds, usage.gigabytes


def measure() -> Iterator[Finding]:
    with TemporaryDirectory() as name:
        folder, table, first = Path(name), simulate_grid(8 * 365, start="2016-01-01"), {}
        track_in(folder)
        table.loc[table.index[-48:], "demand_mw"] = float("nan")
        table.to_parquet(data := folder / "grid.parquet")
        for days in DAYS:
            commands = {
                "train": [data, *OPTIONS, f"--horizon={days}D", "--out", folder / "model"],
                "forecast": [folder / "model", data, "--out", folder / "forecast.csv"],
            }
            for command, arguments in commands.items():
                seconds, gigabytes = usage = cpu_seconds_and_gigabytes(command, *arguments)
                growth = max(now / then for now, then in zip(usage, first.setdefault(command, usage), strict=True))
                allowed = days / DAYS[0]
                yield Finding(
                    f"`{command}`, {days} days of hours ahead",
                    f"{seconds:.0f} CPU s, {gigabytes:.2f} GB",
                    *([f"{allowed:.0f} times those of {DAYS[0]} days", growth <= allowed] if allowed > 1 else []),
                )


if __name__ == "__main__":
    show(measure())
