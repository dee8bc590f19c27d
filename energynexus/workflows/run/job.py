"""A job file as `run` and `monitor` read it."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd
from sqlalchemy import URL

from energynexus.catalogue.names import COMBINATION
from energynexus.data.option import options_of
from energynexus.data.options import InputOptions
from energynexus.errors import InputError
from energynexus.evaluation.calibration.bands import Bands
from energynexus.reading import Source
from energynexus.reading.grid.regular import Step
from energynexus.workflows.planning.job_file import read_job
from energynexus.workflows.planning.keywords import read_keywords
from energynexus.workflows.planning.preparation import require_target
from energynexus.workflows.planning.problem import parse_span, with_capacity_columns
from energynexus.workflows.planning.request import INCIDENTAL, Request
from energynexus.workflows.planning.sums import with_group_columns
from energynexus.workflows.run.weather_issues import WeatherRequest

UPDATE_EVERY, RETRAIN_EVERY, ARCHIVE = "1D", "28D", "forecasts.db"


@dataclass(frozen=True)
class ServiceJob:
    """`options` and `request` are those of `train`, and the former have the `weather` among their future inputs.

    `name` marks the job's rows in the archive. `settings` is a digest of all that a new model would differ by.
    """

    path: Path
    name: str
    data: Source = field(repr=False)
    archive: str = field(repr=False)
    options: InputOptions
    request: Request
    settings: str
    bands: Bands
    update_every: Step | None
    retrain_every: Step | None
    strict: bool
    weather: WeatherRequest | None

    @classmethod
    def read(cls, file: str | Path) -> "ServiceJob":
        path, keys = Path(file).resolve(), {"model": COMBINATION} | read_job(file)
        if "data" not in keys:
            raise InputError(f'{file} needs the key data, such as "data: load.csv".')
        data, options, request = read_keywords("train", None, {"job": path, "model": keys["model"]})
        require_target(options := with_group_columns(with_capacity_columns(options, request), request))
        if weather := WeatherRequest.parse(keys["weather"], f"{file}: weather") if "weather" in keys else None:
            options = replace(options, future=(*options.future, *weather.columns))
        archive = keys.get("archive", path.with_name(ARCHIVE))
        return cls(
            path=path,
            name=request.register or path.stem,
            data=data,
            archive=str(URL.create("sqlite", database=str(archive.resolve())))
            if isinstance(archive, Path)
            else archive,
            options=options,
            request=request,
            settings=_digest(options, request),
            bands=Bands.of(keys.get("level"), keys.get("quantiles")),
            update_every=_period("update_every", keys.get("update_every", keys.get("refit_every", UPDATE_EVERY))),
            retrain_every=_period("retrain_every", keys.get("retrain_every", RETRAIN_EVERY)),
            strict=keys.get("strict", False),
            weather=weather,
        )

    @property
    def folder(self) -> Path:
        """Holds the lock, and a copy of the model in service. Nothing is lost with it."""
        return self.path.with_name(f".{self.path.stem}.run")


def is_due(every: Step | None, last: pd.Timestamp, now: pd.Timestamp) -> bool:
    """Periods are counted on the calendar, so that a run which starts a few seconds sooner than the last is due."""
    if every is None:
        return False
    if every.unit == "us":
        return now.value // 1000 // every.size > last.value // 1000 // every.size
    if every.unit == "D":
        return (now.date() - last.date()).days >= every.size
    return 12 * (now.year - last.year) + now.month - last.month >= every.size


def _period(key: str, given: Any) -> Step | None:
    try:
        return None if given == "never" else parse_span(key, given)
    except InputError:
        raise InputError(f'{key} is a length of time such as 6h, 28D or 1MS, or never. Received "{given}".') from None


def _digest(options: InputOptions, request: Request) -> str:
    """Only of what was given, so that a later release's new options retrain nothing."""
    given = {
        name: value.read_bytes() if isinstance(value, Path) and value.is_file() else value
        for holder in (options, request)
        for name, declared in options_of(holder).items()
        if name not in INCIDENTAL and (value := getattr(holder, name)) not in (declared.default, None)
    }
    return hashlib.sha256(json.dumps(given, sort_keys=True, default=repr).encode()).hexdigest()[:16]
