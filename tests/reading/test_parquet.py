"""Folders of Parquet files, and large sources that are read in blocks of series."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from energynexus.errors import InputError
from energynexus.reading import read
from energynexus.reading.files import parquet, parquet_blocks
from tests.reading.samples import repairs

OPTIONS = {"target": "load", "id_column": "meter"}


def fleet(meters=12, hours=72):
    """It spans the night on which Berlin's clocks go back."""
    stamps = pd.date_range("2024-10-26", periods=hours, freq="h", tz="Europe/Berlin", unit="us")
    index = pd.MultiIndex.from_product([[f"{n:03}" for n in range(meters)], stamps], names=["meter", "time"])
    return pd.DataFrame({"load": np.arange(len(index)) * 7 % 101 / 4}, index).reset_index()


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found, expected, check_freq=False)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(parquet_blocks, "LARGE_CELLS", 0)
    monkeypatch.setattr(parquet_blocks, "FEWEST_BLOCK_ROWS", 100)
    monkeypatch.setattr(parquet_blocks, "_STRETCH_ROWS", 70)
    monkeypatch.setattr(parquet, "_BATCH_ROWS", 30)


@pytest.mark.parametrize("partitions", [["meter"], ["day"], ["day", "meter"]], ids="/".join)
@pytest.mark.parametrize("large", [False, True])
def test_a_hive_folder_reads_as_its_table(tmp_path, request, partitions, large):
    if large:
        request.getfixturevalue("small_blocks")
    rows = fleet().replace({"meter": {"011": "z/1 é"}})
    rows.assign(day=rows["time"].dt.strftime("%Y-%m-%d")).to_parquet(tmp_path, partition_cols=partitions)
    (tmp_path / "_SUCCESS").touch()
    found = read(tmp_path, **OPTIONS)
    assert_same(found, rows.set_index("time").rename_axis("timestamp"))
    assert not repairs(found)


def test_files_of_a_folder_may_differ_in_their_columns_and_number_types(tmp_path):
    rows = fleet(1)
    rows[:24].assign(load=1).to_parquet(tmp_path / "a.parquet")
    rows[24:].assign(load=1.5, sun=2.0).to_parquet(tmp_path / "b")
    rows[:0].to_parquet(tmp_path / "empty.parquet")
    (tmp_path / "notes.txt").write_text("mine")
    found = read(tmp_path, target="load", past="sun")
    assert (found["load"].sum(), found["sun"].count()) == (24 + 1.5 * 48, 48)
    assert "not Parquet: 1" in repairs(found)


def test_a_file_without_the_id_column_is_an_error_and_one_without_a_fact_is_none(tmp_path):
    rows = fleet(2)
    rows[:72].assign(kind="shop").to_parquet(tmp_path / "a.parquet")
    rows[72:].to_parquet(tmp_path / "b.parquet")
    assert set(read(tmp_path, static="kind", **OPTIONS)["kind"]) == {"shop", ""}
    rows[72:].drop(columns="meter").to_parquet(tmp_path / "b.parquet")
    with pytest.raises(InputError, match="names no series at row 73"):
        read(tmp_path, **OPTIONS)


def test_columns_of_one_name_are_numbered(tmp_path):
    columns = [pa.array(fleet(1, 3)["time"]), pa.array([1, 2, 3]), pa.array([4, 5, 6])]
    pq.write_table(pa.table(columns, names=["time", "load", "load"]), tmp_path / "twice.parquet")
    assert read(tmp_path / "twice.parquet").sum().to_dict() == {"load": 6, "load (2)": 15}


def test_bad_folders_are_refused(tmp_path):
    rows = fleet(1)
    rows[:24].to_parquet(tmp_path / "a.parquet")
    rows[24:].assign(time=rows["time"].dt.tz_localize(None)).to_parquet(tmp_path / "b.parquet")
    with pytest.raises(InputError, match=r'"time" is timestamp\[us\] in .*b.parquet'):
        read(tmp_path)
    (tmp_path / "b.parquet").write_bytes(b"")
    with pytest.raises(InputError, match=r"b\.parquet is a damaged"):
        read(tmp_path)
    (tmp_path / "_delta_log").mkdir()
    with pytest.raises(InputError, match="Delta table"):
        read(tmp_path)


FORMS = {
    "by series": lambda rows: rows,
    "by time": lambda rows: rows.sort_values("time", kind="stable"),
    "local stamps": lambda rows: rows.assign(time=rows["time"].dt.tz_localize(None)),
    "stamps as text": lambda rows: rows.assign(time=rows["time"].map(pd.Timestamp.isoformat)),
    "numbers as ids": lambda rows: rows.assign(meter=rows["meter"].astype(int)),
    "categorical ids": lambda rows: rows.assign(meter=pd.Categorical(rows["meter"], ["x", *rows["meter"].unique()])),
    "empty first series": lambda rows: rows.assign(load=rows["load"].where(rows["meter"] > "003")),
    "date and period": lambda rows: rows.assign(
        time=rows["time"].dt.date, n=rows.groupby(["meter", rows["time"].dt.date]).cumcount() + 1
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_blocks_give_what_the_whole_table_gives(tmp_path, small_blocks, form):
    rows = fleet()
    late = rows["meter"] > "008"
    rows = rows.assign(kind=np.where(late, "shop", "1"), area=np.where(late, 5.0, np.nan), spare=0.5)
    rows = FORMS[form](rows)
    rows.to_parquet(tmp_path / "fleet.parquet", row_group_size=50)
    options = OPTIONS | {"static": ["kind", "area"], "timezone": "Europe/Berlin"}
    found, expected = read(tmp_path / "fleet.parquet", **options), read(rows, **options)
    assert_same(found, expected)
    assert found["load"].sum() == rows["load"].sum() and set(found["kind"]) == {"1", "shop"}


def test_other_files_join_a_large_one_and_are_repaired_once(tmp_path, small_blocks):
    rows = fleet()
    rows[rows["time"].dt.day < 28].to_parquet(tmp_path / "fleet.parquet")
    rows[rows["time"].dt.day == 28].to_csv(tmp_path / "new.csv", index=False)
    weather = rows[:72].drop(index=5).assign(sky=["sun"] * 40 + ["rain"] * 31)[["time", "sky"]]
    weather.to_csv(tmp_path / "weather.csv", index=False)
    for names in (["fleet.parquet"], ["fleet.parquet", "new.csv"]):
        found = read([tmp_path / name for name in [*names, "weather.csv"]], future="sky", **OPTIONS)
        assert found["sky=rain"].sum() == 12 * 31 and "without values: 1, at" in repairs(found)
    assert found["load"].tolist() == rows["load"].tolist()


def test_labels_that_only_late_series_have_are_learned(tmp_path, small_blocks):
    rows = fleet()
    rows.assign(mode=np.where(rows["meter"] == "011", "shut", "open")).to_parquet(tmp_path / "fleet.parquet")
    assert read(tmp_path / "fleet.parquet", future="mode", **OPTIONS)["mode=shut"].sum() == 72


def test_errors_name_the_row_of_the_file_and_the_columns_that_were_not_read(tmp_path, small_blocks):
    rows = fleet().assign(spare=0.5)
    pd.concat([rows, rows[-1:].assign(load=-1.0)]).to_parquet(path := tmp_path / "fleet.parquet", index=False)
    with pytest.raises(InputError, match=r"at row 864 of fleet\.parquet and -1 at row 865"):
        read(path, **OPTIONS)
    with pytest.raises(InputError, match='Did you mean "spare"'):
        read(path, past="spar", **OPTIONS)
    with pytest.raises(InputError, match="pass --id-column meter"):
        read(path, target="load")


def test_columns_without_a_role_are_not_read(tmp_path, small_blocks):
    rows = fleet().assign(spare=0.5, remark="fine")
    rows.to_parquet(path := tmp_path / "fleet.parquet")
    content = bytearray(path.read_bytes())
    for column in map(pq.read_metadata(path).row_group(0).column, (3, 4)):
        start, size = column.dictionary_page_offset, column.total_compressed_size
        content[start : start + size] = b"\xff" * size
    path.write_bytes(content)
    assert read(path, **OPTIONS)["load"].tolist() == rows["load"].tolist()
    with pytest.raises(InputError, match="damaged"):
        read(path, past="spare", **OPTIONS)
