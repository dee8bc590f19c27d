"""A small job on the simulated grid, and its archive as any other program would read it."""

import uuid
from functools import cache

import pandas as pd
import yaml
from sqlalchemy import NullPool, create_engine

from energynexus.datasets import simulate_grid
from energynexus.tracking.runs import Tracker

ZONE = "Europe/Berlin"


@cache
def grid():
    return simulate_grid(140)[["demand_mw", "temperature_c"]]


def write_job(folder, table=None, **keys):
    """Write load.csv, and a job whose name no other test has in the registry."""
    (grid() if table is None else table).to_csv(folder / "load.csv")
    job = {"data": "load.csv", "target": "demand_mw", "timezone": ZONE, "model": "seasonal_naive", "jobs": 1}
    job |= {"horizon": "tomorrow", "origin_time": "10:00", "update_every": "never", "retrain_every": "never"} | keys
    path = folder / f"job-{uuid.uuid4().hex[:8]}.yaml"
    path.write_text(yaml.safe_dump({key: value for key, value in job.items() if value is not None}))
    return path


def edit_job(job, **keys):
    job.write_text(yaml.safe_dump(yaml.safe_load(job.read_text()) | keys))


def stored(job, table="forecasts", url=None):
    engine = create_engine(url or f"sqlite:///{job.with_name('forecasts.db')}", poolclass=NullPool)
    with engine.connect() as connection:
        return pd.read_sql(f"select * from {table}", connection)


def champion(job):
    return int(Tracker().client.get_model_version_by_alias(job.stem, "champion").version)


def move_champion(job, version):
    Tracker().client.set_registered_model_alias(job.stem, "champion", str(version))
