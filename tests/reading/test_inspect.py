import csv
import inspect
import json
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from energynexus.cli.flags import with_input_options
from energynexus.cli.inspect import inspect as inspect_command
from energynexus.data.options import InputOptions
from energynexus.data.quality import Stretch, assess
from energynexus.data.writing import write_csv
from energynexus.reading import read
from tests.reading.samples import CLEAN, START, assert_series, run

HOURS = pd.date_range(START, periods=1000, freq="h")


def faulty_load():
    load = pd.Series(100 + 20 * np.sin(np.arange(1000) / 4), HOURS, name="load")
    load.iloc[100:103], load.iloc[200:210], load.iloc[300] = np.nan, 101, 9000
    return load


def test_operators_exports(shared_data, tmp_path):
    entries = json.loads((shared_data / "exports" / "expected.json").read_text(encoding="utf-8"))
    assert entries
    for entry in entries:
        path, tidy = shared_data / "exports" / entry["file"], tmp_path / "tidy.csv"
        run(inspect_command, path, *entry["options"], "--target", entry["column"], "--out", tidy)
        values = pd.read_csv(tidy, index_col="timestamp")[entry["column"]].dropna()
        stamps = {"first": values.index[0], "last": values.index[-1], "peak_at": values.idxmax()}
        assert {key: pd.Timestamp(stamp) for key, stamp in stamps.items()} == {
            k: pd.Timestamp(entry[k]) for k in stamps
        }
        assert (len(values), values.sum()) == (entry["values"], pytest.approx(entry["sum"], abs=0.01)), entry["file"]


def test_zones_of_a_long_export(shared_data, tmp_path):
    path = shared_data / "exports" / "nyiso_20171122pal.csv"
    output = run(inspect_command, path, "--id-column", "Name", "--target", "Load", "--out", tmp_path / "tidy.csv")
    assert "11 series" in output
    published = pd.read_csv(path)
    on_grid = published[published["Time Stamp"].str.endswith(("0:00", "5:00"))]
    sums = pd.read_csv(tmp_path / "tidy.csv").groupby("Name")["Load"].sum()
    pd.testing.assert_series_equal(sums, on_grid.groupby("Name")["Load"].sum())


def test_quality_finds_what_was_planted():
    quality = assess(faulty_load())
    assert (quality.values, quality.gaps, quality.flat) == (997, [Stretch(HOURS[100], 3)], [Stretch(HOURS[200], 10)])
    assert quality.outliers.to_dict() == {HOURS[300]: 9000}


def test_a_stop_that_also_came_a_week_before_is_no_outlier():
    load = pd.Series(100.0 + HOURS.hour, HOURS)
    load.iloc[[300, 468, 636]] = 5
    assert assess(load).outliers.to_dict() == {HOURS[300]: 5}


def test_nights_are_not_flat_stretches_but_dark_days_are():
    solar = pd.Series(np.maximum(0, np.sin(2 * np.pi * (HOURS.hour - 6.5) / 24)), HOURS)
    assert assess(solar).flat == []
    solar.iloc[240:312] = 0
    assert [stretch.rows for stretch in assess(solar).flat] == [5 + 72 + 7]


def test_the_report_and_its_command(save):
    path = save(faulty_load().rename("[red]net load\x1b[2J").to_csv(sep=";", decimal=","), "my data.csv")
    output = run(inspect_command, path, "--timezone", "Europe/Berlin")
    for line in (
        "delimiter: semicolon",
        "decimal mark: comma",
        "span: 2024-01-15T00:00:00+01:00 to 2024-02-25T15:00:00+01:00",
        "step: 1h",
        r"[red]net load\x1b[2J: 997 values",
        "gaps: 1 (rows: 3)",
        "flat stretches: 1 (rows: 10)",
        "outliers: 1; the first is 9000 at 2024-01-27T12:00:00+01:00",
    ):
        assert line in output
    assert "\x1b" not in output
    assert shlex.split(output.strip().splitlines()[-1])[:4] == ["energynexus", "compare", str(path), "--target"]


def test_every_option_survives_the_shell_and_the_flags():
    options = InputOptions(
        ("a b", "it's $HOME"),
        ("-p",),
        ("f",),
        "t",
        "UTC",
        "end",
        "DE",
        "1h",
        ("id", "no"),
        "sum",
        "last",
        "+01:00",
        "cp1252",
        ";",
        ",",
        "dmy",
        "2",
        0,
        ("-9999",),
        "run",
        ("kind", "size"),
        "land",
        ("a b",),
        query="select 'a b' from t",
    )
    received = []

    def command(options: InputOptions):
        received.append(options)

    run(with_input_options(command), *shlex.split(" ".join(options.as_arguments())))
    assert received == [options]
    assert all(getattr(options, name) != getattr(InputOptions(), name) for name in options.names())
    assert list(inspect.signature(read).parameters)[1:] == options.names()


def test_bad_input_exits_with_2_and_keeps_the_data(command, save):
    path = save(CLEAN)
    result = command("inspect", path, "--out", path)
    assert (result.returncode, path.read_text()) == (2, CLEAN)
    assert "overwrite" in result.stderr
    assert "Traceback" not in result.stderr


def test_the_flags_load_no_pandas():
    code = "import sys, energynexus.cli.inspect; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_text_never_becomes_a_formula(tmp_path):
    texts = ["=1+1", "+1", "-x", "@SUM(A1)", "\t=1", " =1", "a\r=1", "plain", None]
    frame = pd.DataFrame({"=name": texts, "kind": pd.Categorical(texts), "value": -1.5})
    write_csv(frame, tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    safe = ["'=1+1", "'+1", "'-x", "'@SUM(A1)", "'\t=1", "' =1", "a\n=1", "plain", ""]
    assert (header, rows) == (["'=name", "kind", "value"], [[text, text, "-1.5"] for text in safe])


@pytest.mark.parametrize("zone", [None, "Europe/Berlin", "America/St_Johns"])
def test_written_stamps_are_iso_and_read_back(tmp_path, zone):
    index = pd.date_range("2024-10-26", periods=240, freq="h", tz=zone)
    write_csv(pd.DataFrame({"timestamp": index, "-load": np.arange(240.0)}), tmp_path / "out.csv")
    assert list(pd.read_csv(tmp_path / "out.csv")["timestamp"]) == [stamp.isoformat() for stamp in index]
    table = read(tmp_path / "out.csv", timezone=zone, target="-load")
    assert_series(table, 240, "2024-10-26", zone=zone, column="'-load")
