"""Reading against `pandas.read_csv`, its growth with the rows, and a thousand series in one file."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import csv

from benchmarks.harness import Finding, median_seconds, show
from energynexus.reading import read

ROWS, SERIES, HOURS = 1_000_000, 1_000, 8_760
# Each reader runs in a process of its own, which reports its processor seconds and its peak memory in kilobytes.
_ALONE = """
import sys, time
import pandas as pd
from energynexus.data.options import InputOptions
from energynexus.reading import read_dataset
start = time.process_time()
{}
print(time.process_time() - start, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def write(path: Path, rows: int, step: str, series: int = 0) -> Path:
    stamps = pa.array(np.datetime_as_string(pd.date_range("2015-01-01", periods=rows, freq=step).to_numpy(), "s"))
    columns = ["timestamp", "demand", "id"] if series else ["timestamp", "demand", "solar", "wind"]
    random = np.random.default_rng(0)
    with path.open("wb") as file:
        file.write(",".join(columns).encode() + b"\n")
        for number in range(max(series, 1)):
            values = [random.uniform(0, 60_000, rows).round(2) for _ in range(1 if series else 3)]
            ids = [pa.repeat(f"meter_{number}", rows)] if series else []
            options = csv.WriteOptions(include_header=False, quoting_style="none")
            csv.write_csv(pa.table([stamps, *values, *ids], names=columns), file, options)
    return path


def alone(statement: str, path: Path) -> tuple[float, float]:
    command = [sys.executable, "-c", _ALONE.format(statement), str(path)]
    seconds, kilobytes = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    return float(seconds), float(kilobytes) / 1024


def measure() -> Iterator[Finding]:
    with tempfile.TemporaryDirectory() as folder:
        small, large = (write(Path(folder) / f"{rows}.csv", rows, "5min") for rows in (ROWS // 10, ROWS))
        ours = median_seconds(lambda: read(large))
        theirs = median_seconds(lambda: pd.read_csv(large, parse_dates=["timestamp"]))
        measured = f"{ours / theirs:.2f}× pandas.read_csv ({ours:.2f} s against {theirs:.2f} s)"
        yield Finding("Read a clean CSV of a million rows", measured, "at most 3×", ours <= 3 * theirs)
        growth = ours / median_seconds(lambda: read(small))
        yield Finding("Read ten times the rows", f"{growth:.1f}× the time", "linear: at most 13×", growth <= 13)

        long = write(Path(folder) / "long.csv", HOURS, "h", SERIES)
        ours, our_peak = alone("read_dataset(sys.argv[1], InputOptions(id_column='id'))", long)
        theirs, their_peak = alone("pd.read_csv(sys.argv[1], parse_dates=['timestamp'])", long)
        yield Finding(
            f"Read {SERIES:,} hourly series of a year from one CSV",
            f"{ours / theirs:.2f}× the time of pandas.read_csv ({ours:.1f} s) and "
            f"{our_peak / their_peak:.2f}× its peak memory ({our_peak:,.0f} MiB)",
        )

        fleet, stored = csv.read_csv(long), Path(folder) / "long.parquet"
        _, idle = alone("import pyarrow.parquet", stored)
        for order in ("id", "timestamp"):
            pq.write_table(fleet.sort_by(order), stored)
            seconds, peak = alone("read_dataset(sys.argv[1], InputOptions(('demand',), id_column='id'))", stored)
            result = 8 * len(fleet) / 2**20
            yield Finding(
                f"Read the same from Parquet, sorted by {order}",
                f"{peak - idle:,.0f} MiB beyond the imports for a result of {result:,.0f} MiB, in {seconds:.1f} s",
            )


if __name__ == "__main__":
    show(measure())
