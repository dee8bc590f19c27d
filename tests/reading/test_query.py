"""Rows from SQLite and from a real PostgreSQL."""

import shlex
import sqlite3
import traceback
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sqlalchemy import NullPool, create_engine
from typer.testing import CliRunner

import energynexus
from energynexus.cli.app import app
from energynexus.errors import InputError
from energynexus.reading import read
from energynexus.reading.files import query
from tests.reading.samples import assert_series
from tests.services import free_port

BERLIN, ALL = "Europe/Berlin", "select * from readings"
STAMPS = pd.date_range("2024-10-01", "2024-10-28 23:00", freq="h", tz=BERLIN)
LOAD = (50 + 10 * np.sin(np.arange(len(STAMPS)) * np.pi / 12) + np.arange(len(STAMPS)) % 7).round(3)


def execute(url, *statements):
    with create_engine(url, poolclass=NullPool).begin() as connection:
        for statement in statements:
            connection.execution_options(no_parameters=True).exec_driver_sql(statement)


def filled(url):
    rows = ",".join(f"('{stamp.isoformat()}', {value})" for stamp, value in zip(STAMPS, LOAD, strict=True))
    execute(url, "create table readings (time timestamptz, load numeric(9, 3))", f"insert into readings values {rows}")
    return url


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request, tmp_path):
    is_file = request.param == "sqlite"
    return filled(f"sqlite:///{tmp_path}/load.db" if is_file else request.getfixturevalue("postgres_url"))


def invoke(*words):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def test_stamps_keep_their_moment_across_a_clock_change(url):
    assert_series(read(url, query=f"{ALL} order by load;", timezone=BERLIN), LOAD, "2024-10-01", zone=BERLIN)
    assert_series(read(url, query=ALL), LOAD, "2024-09-30 22:00", zone="UTC")


def test_local_stamps_and_dates_take_on_no_zone(url):
    execute(
        url,
        "create table local (time timestamp, day date, load real)",
        "insert into local values ('2024-01-15 00:00', '2024-01-15', 0), ('2024-01-15 01:00', '2024-01-16', 1)",
    )
    assert_series(read(url, query="select time, load from local"), 2)
    assert_series(read(url, query="select day, load from local"), 2, step="1D")


def test_names_and_signs_in_the_query_stay_as_written(url):
    sql = """select time, load as "a%s :b", 'x'';--' as id from readings where 'a:b' like 'a:%'"""
    table = read(url, query=sql, target="a%s :b", id_column="id")
    assert table["a%s :b"].tolist() == LOAD.tolist() and set(table["id"]) == {"x';--"}


def test_batches_may_differ_in_their_types(tmp_path, monkeypatch):
    monkeypatch.setattr(query, "_BATCH_ROWS", 2)
    cells = [None, None, 1, 2, 2.5, 3, "n/a", 4.125]
    with sqlite3.connect(tmp_path / "load.db") as connection:
        connection.execute("create table readings (time, load)")
        connection.executemany("insert into readings values (?, ?)", zip(map(str, STAMPS), cells, strict=False))
    for rows, total in ((6, 8.5), (8, 12.625)):
        assert read(f"sqlite:///{tmp_path}/load.db", query=f"{ALL} limit {rows}")["load"].sum() == total


def test_a_query_cannot_write(url):
    for sql in ("drop table readings", "delete from readings returning *", f"{ALL}; commit; drop table readings"):
        with pytest.raises(InputError, match="Check --query"):
            read(url, query=sql)
    assert len(read(url, query=ALL)) == len(STAMPS)


def test_bad_input_names_its_cause(url, tmp_path):
    (tmp_path / "load.csv").write_text("time,load\n")
    cases = [
        (url, None, "Say which rows"),
        (url, "select * from readngs", "readngs.*Check --query"),
        (url, f"{ALL} where load < 0", "no rows"),
        (Path(url), None, "Pass it as text"),
        (tmp_path / "load.csv", ALL, "needs the URL"),
        (f"sqlite:///{tmp_path}/absent.db", ALL, "There is no database"),
        (f"postgresql+pg8000://me:swordfish@127.0.0.1:{free_port()}/x", ALL, "Install its driver"),
        (f"postgresql://me@127.0.0.1:{free_port()}/x?password=swordfish", ALL, "Check the URL and the server"),
    ]
    for data, sql, words in cases:
        with pytest.raises(InputError, match=words) as caught:
            read(data, query=sql)
        assert "swordfish" not in "".join(traceback.format_exception(caught.value))
    with pytest.raises(InputError, match="Name the model first"):
        energynexus.load(url)
    assert not (tmp_path / "absent.db").exists()


def test_a_connection_that_is_lost_among_the_rows_gives_none_of_them(postgres_url, monkeypatch):
    monkeypatch.setattr(query, "_BATCH_ROWS", 10)
    sql = "select *, case when time > '2024-10-20' then pg_terminate_backend(pg_backend_pid()) end from readings"
    with pytest.raises(InputError, match="connection was lost"):
        read(filled(postgres_url), query=sql)


def test_the_commands_read_a_database_and_keep_its_password_nowhere(postgres_url, tmp_path, monkeypatch, tracking_uri):
    monkeypatch.chdir(tmp_path)
    url, options = filled(postgres_url), ["--query", ALL, "--target", "load", "--timezone", BERLIN]
    quick = ["seasonal_naive", "--jobs", "1"]
    said = invoke("inspect", url, *options, "--out", "tidy.csv")
    assert shlex.join(["--query", ALL]) in said
    said += invoke("inspect", url, *options, "--out", "tidy.csv")
    said += invoke("compare", url, *options, "--models", *quick, "--out", "results")
    monkeypatch.setenv("DATABASE_PASSWORD", "p@ss/swordfish:1")
    said += invoke("train", "--job", "results/job.yaml", "--jobs", "1", "--out", "model")
    said += invoke("forecast", "model", url, "--out", "from_query.csv")
    said += invoke("forecast", "model", "tidy.csv", "--out", "from_file.csv")
    assert Path("from_query.csv").read_text() == Path("from_file.csv").read_text()
    from_table = energynexus.load("model").forecast(pd.Series(LOAD, STAMPS, name="load"))
    np.testing.assert_allclose(from_table["forecast"], pd.read_csv("from_file.csv")["forecast"])
    execute(url, "insert into readings values ('2024-10-29 00:00+01', 55)")
    said += invoke("update", "model", url)

    assert "tester:***@127.0.0.1" in said and "swordfish" not in said
    store = Path(tracking_uri.removeprefix("sqlite:///"))
    assert b"tester:***@" in store.read_bytes()
    files = [path for folder in (tmp_path, store.parent) for path in folder.rglob("*") if path.is_file()]
    assert [path for path in files if b"swordfish" in path.read_bytes()] == []


def test_a_served_model_runs_no_query(tmp_path):
    from mlflow.exceptions import MlflowException

    from energynexus.tracking.serving import _load_pyfunc

    url = filled(f"sqlite:///{tmp_path}/load.db")
    energynexus.train(url, query=ALL, target="load", model="seasonal_naive", jobs=1, out=tmp_path / "model")
    served = _load_pyfunc(str(tmp_path / "model"))
    assert len(served.predict(pd.DataFrame({"timestamp": STAMPS, "load": LOAD}))) == 24
    with pytest.raises(MlflowException, match="table of rows"):
        served.predict(url)
