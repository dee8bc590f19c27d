import bz2
import gzip
import io
import lzma
import zipfile
from datetime import datetime, time

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from energynexus.data.options import InputOptions
from energynexus.errors import InputError
from energynexus.reading import limits, read, read_dataset
from tests.reading.samples import CLEAN, ROWS, START, VALUES, assert_series, numbered, repairs

HOURS = pd.date_range(START, periods=4, freq="h")
FRAME = pd.DataFrame({"time": HOURS, "load": VALUES})
CELLS = [["time", "load"], *zip(HOURS.to_pydatetime(), VALUES, strict=True)]
LATER = "Time;LOAD\n15.01.2024 03:00;4,5\n15.01.2024 04:00;5,5\n"


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def xlsx(far_cell=None, **sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        if far_cell:
            sheet[far_cell] = 1
    book.save(buffer)
    return buffer.getvalue()


def xls():
    book, buffer = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("data")
    for number, (stamp, value) in enumerate(CELLS):
        sheet.write(number, 0, stamp, xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm"))
        sheet.write(number, 1, value)
    book.save(buffer)
    return buffer.getvalue()


CONTAINERS = {
    "gzip": lambda: gzip.compress(CLEAN.encode()),
    "bzip2": lambda: bz2.compress(CLEAN.encode()),
    "xz": lambda: lzma.compress(CLEAN.encode()),
    "zip": lambda: zipped({"readme.txt": "Read me.", "a/load.csv": CLEAN, "__MACOSX/._load.csv": "\0"}),
    "parquet": FRAME.to_parquet,
    "parquet with an index": FRAME.set_index("time").rename_axis(None).to_parquet,
    "xlsx": lambda: xlsx(notes=[["About"]], data=[["Title"], [], *CELLS, ["Total", 12]]),
    "xlsx in a zip": lambda: zipped({"load.xlsx": xlsx(data=CELLS)}),
    "xlsx with a sheet for each part": lambda: xlsx(a=CELLS[:3], b=CELLS[:1] + CELLS[3:]),
    "xlsx with date and time": lambda: xlsx(
        data=[["date", "time", "load"], *([datetime(2024, 1, 15), time(hour), VALUES[hour]] for hour in range(4))]
    ),
    "xls": xls,
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_containers_are_told_by_content(save, kind):
    assert_series(read(save(CONTAINERS[kind](), "download.csv")))


def test_true_numbers_and_text_in_one_sheet_column(save):
    rows = [["time", "load"], *zip(HOURS.to_pydatetime(), [1.234, "1.234,5", "2,5", -0.5], strict=True)]
    assert_series(read(save(xlsx(data=rows))), [1.234, 1234.5, 2.5, -0.5])


def test_sheets_that_compete_need_the_option(save):
    path = save(xlsx(north=CELLS, south=[CELLS[0], *([stamp, 7] for stamp, _ in CELLS[1:])]))
    with pytest.raises(InputError, match=r"north, south.*--sheet"):
        read(path)
    assert_series(read(path, sheet="South"), [7] * 4)
    with pytest.raises(InputError, match='Did you mean "north"'):
        read(path, sheet="nort")


def test_files_continue_one_another_in_any_dialect(save, tmp_path):
    paths = [save(CLEAN, "a.csv"), save(LATER, "b.csv")]
    for data in (paths, tmp_path / "*.csv", save(zipped({"a": CLEAN, "b": LATER}), "both.zip")):
        assert_series(read(data), [*VALUES, 5.5])


def test_files_with_other_columns_stand_side_by_side(save):
    weather = save(numbered("time (UTC),wind", pd.date_range("2024-01-14 23:00", periods=6, freq="h")), "weather.csv")
    paths = [weather, save(CLEAN, "a.csv"), save(LATER, "b.csv")]
    table = read(paths, target="load", future="wind", timezone="Europe/Berlin")
    assert list(table.columns) == ["load", "wind"]
    assert_series(table, [*VALUES, 5.5, np.nan], zone="Europe/Berlin")
    assert_series(table, 6, zone="Europe/Berlin", column="wind")
    with pytest.raises(InputError, match=r"a\.csv have no zone.*--timezone"):
        read(paths)


def test_files_with_different_steps_need_one_step(save):
    paths = [save(CLEAN), save(numbered("time,wind", pd.date_range(START, periods=8, freq="30min")), "wind.csv")]
    with pytest.raises(InputError, match="--resample"):
        read(paths)
    assert_series(read(paths, resample="1h"), [0.5, 2.5, 4.5, 6.5], column="wind")


def test_a_file_without_ids_serves_every_series(save):
    long = save("time,load,id\n" + ROWS.replace("\n", ",a\n") + ROWS.replace("\n", ",b\n"))
    dataset = read_dataset([long, save(numbered("time,wind", HOURS), "wind.csv")], InputOptions(id_column="id"))
    assert_series(dataset.series["b"], 4, column="wind")


def test_a_file_without_the_named_column_is_not_passed_over(save):
    with pytest.raises(InputError, match=r'b\.csv has no column "load"'):
        read([save(CLEAN), save(LATER.replace("LOAD", "demand"), "b.csv")], target="load")
    table = read(save(zipped({"a": CLEAN, "b": LATER.replace("LOAD", "demand")})), target="load")
    assert "Passed over" in repairs(table)


@pytest.mark.parametrize(
    "data",
    [
        FRAME,
        FRAME.set_index("time"),
        FRAME.set_index("time", drop=False),
        FRAME.set_index("time")["load"],
        FRAME.set_index("time").to_period("h"),
        FRAME.astype(str),
        pd.DataFrame({"day": HOURS.normalize(), "time": HOURS - HOURS.normalize(), "load": VALUES}),
        FRAME.astype(object),
        FRAME.astype({"load": "Float32", "time": "datetime64[s]"}),
        FRAME.iloc[[2, 0, 3, 1]],
        pd.Series(VALUES, HOURS),
    ],
)
def test_pandas_objects_are_read_and_left_alone(data):
    before = data.copy()
    table = read(data, target="load")
    assert_series(table)
    table.iloc[0, 0] = 99
    assert data.equals(before)


def test_a_pandas_zone_is_kept_and_remembered():
    dataset = read_dataset(FRAME.set_index("time").tz_localize("Asia/Tokyo"), InputOptions())
    assert_series(dataset.series[""], zone="Asia/Tokyo")
    assert dataset.options.timezone == "Asia/Tokyo"


def test_ids_in_an_index_become_text():
    long = pd.concat({7: FRAME.set_index("time"), 8: FRAME.set_index("time")}, names=["meter"])
    assert list(read_dataset(long, InputOptions(id_column="meter")).series) == ["7", "8"]


def test_options_take_the_spelling_of_the_file_and_nothing_that_was_guessed(save):
    assert read_dataset(save(LATER), InputOptions(target=(" load",))).options == InputOptions(target=("LOAD",))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "lod"}, 'has no column "lod". Did you mean "load"\\? Columns: time, load.'),
        ({"target": "load", "past": "LOAD"}, "as --target and as --past"),
        ({"target": "time"}, "no time column"),
        ({"time": "load"}, "not dates"),
        ({"timezone": "Berlin"}, 'Did you mean "Europe/Berlin"'),
        ({"timezone": "../etc"}, "no time zone"),
        ({"stamps": "middle"}, '"start" or "end"'),
        ({"resample": "often"}, "--resample takes"),
        ({"resample": "0h"}, "--resample takes"),
        ({"aggregate": "sum"}, "--resample"),
        ({"encoding": "klingon"}, "not a text encoding"),
        ({"delimiter": "ab"}, "one character"),
        ({"header_row": 50}, "no rows below line 50"),
        ({"time": "time,lod"}, 'no column "lod"'),
        ({"taget": "load"}, 'no option "taget". Did you mean "target"'),
    ],
)
def test_bad_options(save, options, message):
    with pytest.raises(InputError, match=message):
        read_dataset(save(CLEAN), InputOptions.from_keywords(**options))


def test_bad_sources(save, tmp_path):
    save(CLEAN, "load.csv")
    (tmp_path / "folder").mkdir()
    sources = {
        'no file .*lod.csv. Did you mean "load.csv"': tmp_path / "lod.csv",
        "is a folder without Parquet": tmp_path / "folder",
        "Expected a path": np.zeros(3),
        "table is empty": pd.DataFrame(),
        "Could not unpack": save(gzip.compress(CLEAN.encode())[:-12], "cut.gz"),
        "damaged Parquet": save(FRAME.to_parquet()[:-20], "cut.parquet"),
        "Could not open the workbook": save(xls()[:600], "cut.xls"),
        "not a table": save(bytes(range(256)) * 4, "picture.png"),
    }
    for message, data in sources.items():
        with pytest.raises(InputError, match=message):
            read(data)


def test_limits_refuse_before_the_space_is_spent(save, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(limits.FILE_BYTES + 1)
    bomb = gzip.compress(b"0" * 2**24) * 1000
    sources = {
        "larger than the limit": tmp_path / "huge.csv",
        "expands past the limit": save(zipped({"a": b"0" * (limits.ALWAYS_EXPANDED_BYTES + 1)}), "bomb.zip"),
        "expands past": save(gzip.compress(bomb), "bomb.gz"),
        "past the limit of 50,000,000": save(xlsx("XFD1048576", data=CELLS), "corner.xlsx"),
    }
    for message, path in sources.items():
        with pytest.raises(InputError, match=message):
            read(path)
