"""A job with coordinates fetches its weather from the stand-in, and keeps each issue."""

import numpy as np
import pandas as pd

import energynexus
from energynexus import run, weather
from energynexus.workflows.run.archive import Archive
from energynexus.workflows.run.data import JobData
from energynexus.workflows.run.job import ServiceJob
from energynexus.workflows.run.weather_issues import WeatherIssues
from energynexus.workflows.weather.provenance import LIVE
from tests.workflows import open_meteo
from tests.workflows.open_meteo import truth, write_load
from tests.workflows.service.jobs import stored, write_job

server = open_meteo.server
TEMPERATURE = "temperature_2m_52.5N_13.4E"


def test_training_sees_the_issue_that_each_run_had_and_a_failed_fetch_uses_the_last(server, tmp_path):
    keys = {"timezone": "UTC", "horizon": 12, "model": "periodic_ridge", "update_every": "1D"}
    load = write_load("2024-02-15", "2024-04-14")
    job = write_job(tmp_path, load, weather={"at": "52.5,13.4", "api_key": "swordfish"}, **keys)
    for day, revision in [(10, 1.0), (11, 2.0)]:
        server.now, server.revision = pd.Timestamp(f"2024-04-{day} 11:00", tz="UTC"), revision
        rows = run(job, at=server.now)
        assert not rows.attrs["failures"] and len(rows.attrs["changes"]) == 1
        if day == 10:
            table = load.join(weather(load[:"2024-04-10 10:00"], at="52.5,13.4", horizon=12))
            by_hand = energynexus.load(f"models:/{job.stem}@champion").forecast(table, at=server.now)
            np.testing.assert_allclose(rows["forecast"], by_hand["forecast"])
    assert min(query["start_date"] for query in server.asked[-2:]) > "2024-04"

    service_job = ServiceJob.read(job)
    data = JobData(service_job)
    data.weather = WeatherIssues(service_job.weather, Archive(service_job.archive, job.stem, data.zone), "h")
    issues = data.for_training(pd.Timestamp("2024-04-13", tz="UTC"))(service_job.options).issues[""]
    for day, error in [(9, 0.1), (10, 1.0), (11, 2.0)]:
        index = pd.date_range(f"2024-04-{day} 10:00", periods=13, freq="h", tz="UTC")
        seen = issues.as_of(index, np.array(0), np.arange(1, 13))[:, issues.columns.index(TEMPERATURE)]
        np.testing.assert_allclose(seen, truth("temperature_2m", index[1:]) + error, atol=0.051)

    asked, server.revision = len(server.asked), 9.0
    np.testing.assert_allclose(run(job, at=server.now)["forecast"], rows["forecast"])
    assert len(server.asked) == asked and LIVE in set(stored(job, "weather")["source"])

    server.script = [(400, {"error": True, "reason": "Out of order"}, {})] * 9
    rows = run(job, at="2024-04-12 11:00")
    assert list(rows.attrs["failures"]) == ["fetching the weather"] and not rows["fallback"].any()
    assert run(job, at="2024-04-13 11:00")["fallback"].all()
    assert b"swordfish" not in (tmp_path / "forecasts.db").read_bytes()
