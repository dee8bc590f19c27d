import gzip
import os

import pandas as pd
import pytest

from energynexus.workflows.weather.provenance import issued_label, look_ahead_notes

TEXT = """timestamp,temperature_2m_52.5N_13.4E,open_meteo_source
2023-12-30T00:00:00+00:00,1.5,reanalysis
2023-12-31T00:00:00+00:00,2.5,reanalysis
2024-01-01T00:00:00+00:00,3.5,previous_day2
"""


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        gzip.compress(TEXT.encode()),
        TEXT.replace(",", ";").replace("\n", "\r\n").encode("utf-8-sig"),
        ("A title\n\n" + TEXT.replace(",", "\t")).encode("utf-16"),
        TEXT.replace("\n", ",7\n").encode(),
    ],
    ids=["copied", "gzip", "from a spreadsheet", "under a title", "joined"],
)
def test_a_copy_still_says_that_it_flatters(content, tmp_path):
    (tmp_path / "copy.csv").write_bytes(content)
    (note,) = look_ahead_notes(["the table", str(tmp_path / "copy.csv")])
    assert "copy.csv flatters" in note and "2 of its 3 rows (2023-12-30 to 2023-12-31)" in note


def test_other_files_say_nothing(tmp_path):
    contents = [
        b"",
        bytes(range(256)) * 9,
        b"\x1f\x8b broken",
        gzip.compress(TEXT.encode())[:-20],
        b"\xff\xfe\x00",
        b"time,source\n2024-01-01,reanalysis\n",
        b"# see open_meteo_source\ntime,load,kind\n2024-01-01,1,reanalysis\n",
        b"time,open_meteo_source,open_meteo_source\n1,2,3\n",
        b"time,open_meteo_source\n",
        TEXT.replace("reanalysis", "previous_day2").encode(),
    ]
    for number, content in enumerate(contents):
        (tmp_path / str(number)).write_bytes(content)
    os.mkfifo(tmp_path / "pipe")
    assert look_ahead_notes([*map(str, tmp_path.iterdir()), str(tmp_path), "absent.csv", "\0", "x" * 5000]) == []


@pytest.mark.parametrize(("hours", "label"), [(16, "1"), (17, "2"), (24, "2"), (48, "3"), (168, "7_too_late")])
def test_the_lead_covers_the_horizon_and_the_hours_until_publication(hours, label):
    assert issued_label(pd.Timedelta(hours=hours)) == f"previous_day{label}"


def test_a_lead_shorter_than_the_horizon_flatters(tmp_path):
    files = [str(path := tmp_path / "weather.csv")]
    path.write_text(TEXT.replace("reanalysis", "previous_day2"))
    assert look_ahead_notes(files, pd.Timedelta(hours=40)) == []
    assert "2-day lead is too short" in look_ahead_notes(files, pd.Timedelta(hours=41))[0]
    path.write_text(TEXT.replace("previous_day2", "previous_day7_too_late"))
    assert "7-day lead is too short" in look_ahead_notes(files)[0]
