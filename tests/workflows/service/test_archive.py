"""The archive on SQLite and on a real PostgreSQL."""

import pandas as pd
import pytest
from sqlalchemy import text

import energynexus
from energynexus import InputError, run
from energynexus.datasets import simulate_grid
from energynexus.storage.database import public_url, transaction
from energynexus.workflows.run.job import ServiceJob
from tests.postgres import PASSWORD
from tests.workflows.service.jobs import ZONE, edit_job, grid, stored, write_job

TARGET, SITES = 'MW"); drop table forecasts; --', ["o'; delete from runs; --", ":name %s ü"]


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request, tmp_path):
    return f"sqlite:///{tmp_path / 'my.db'}" if request.param == "sqlite" else request.getfixturevalue("postgres_url")


def test_names_stay_data_and_stamps_keep_their_zone_through_the_repeated_hour(url, tmp_path):
    load = simulate_grid(62, start="2023-09-01")[["demand_mw"]].set_axis([TARGET], axis=1)
    table = pd.concat(load.assign(site=site) for site in SITES)
    job = write_job(tmp_path, table, target=TARGET, id_column="site", archive=url)
    run(job, at="2023-10-28 11:00")
    run(job, at="2023-10-28 11:30")
    rows = stored(job, url=url)
    assert rows.groupby(["series", "target", "zone"]).size().to_dict() == {(site, TARGET, ZONE): 25 for site in SITES}
    assert set(pd.to_datetime(rows["timestamp"], utc=True)) == set(load.loc["2023-10-29"].index.tz_convert("UTC"))
    assert set(pd.to_datetime(rows["origin"], utc=True)) == {pd.Timestamp("2023-10-28 08:00Z")}
    errors = rows["forecast"] - load[TARGET][pd.to_datetime(rows["timestamp"], utc=True)].to_numpy()
    assert energynexus.monitor(job).scores["overall"]["bias"][0] == pytest.approx(errors.mean())


def test_days_without_a_zone_keep_their_dates(url, tmp_path):
    days = simulate_grid(200)[["demand_mw"]].tz_localize(None).resample("D").mean()
    job = write_job(tmp_path, days, timezone=None, origin_time=None, horizon=2, archive=url)
    run(job, at="2023-07-01 06:00")
    rows = stored(job, url=url)
    assert [f"{stamp:%F %T}" for stamp in pd.to_datetime(rows["timestamp"], utc=True)] == [
        "2023-07-01 00:00:00",
        "2023-07-02 00:00:00",
    ]
    errors = rows["forecast"] - days["demand_mw"]["2023-07-01":"2023-07-02"].to_numpy()
    assert energynexus.monitor(job).scores["step"]["bias"].tolist() == pytest.approx(errors.tolist())


def test_a_connection_lost_while_writing_leaves_the_earlier_forecast(postgres_url, tmp_path):
    job = write_job(tmp_path, archive=postgres_url, future="temperature_c")
    run(job, at="2023-03-01 11:00")
    before = stored(job, url=postgres_url)
    with transaction(postgres_url) as connection:  # The server hangs up on the insert, after the delete.
        body = "begin perform pg_terminate_backend(pg_backend_pid()); return new; end"
        connection.execute(text(f"create function hang_up() returns trigger language plpgsql as $$ {body} $$"))
        trigger = "before insert on forecasts for each row when (new.step = 25) execute function hang_up()"
        connection.execute(text(f"create trigger hang_up {trigger}"))
    with pytest.raises(InputError, match=r"Cannot use the database postgresql.*tester:\*\*\*@.*connection"):
        run(job, at="2023-03-01 11:30")
    assert stored(job, url=postgres_url).equals(before)


def test_a_job_on_one_database_leaves_its_password_nowhere(postgres_url, new_user, monkeypatch, capfd):
    with transaction(postgres_url) as connection:
        grid()[:1600].tz_convert("UTC").to_sql("load", connection)
    options = {"query": "select * from load", "target": "demand_mw", "timezone": ZONE, "origin_time": "10:00"}
    energynexus.compare(postgres_url, models="seasonal_naive", jobs=1, out=".", **options)
    job = new_user / "job.yaml"
    edit_job(job, jobs=1, archive=public_url(postgres_url, "${DATABASE_PASSWORD}"))
    monkeypatch.setenv("DATABASE_PASSWORD", PASSWORD)
    run(job, at="2023-03-01 11:00", progress=print)
    rows = run(job, at="2023-03-02 11:00")
    assert rows["origin"][0] == pd.Timestamp("2023-03-02 10:00", tz=ZONE) and not rows.attrs["failures"]
    assert energynexus.monitor(job).scores["overall"]["forecasts"][0] == len(stored(job, url=postgres_url)) == 48

    files = [path for path in new_user.rglob("*") if path.is_file()]
    assert {"mlflow.db", "monitor.html", "report.html", "model.json"} <= {path.name for path in files}
    assert not [path for path in files if b"swordfish" in path.read_bytes()]
    assert "swordfish" not in "".join(capfd.readouterr()) + repr(ServiceJob.read(job))
