"""Fetch the weather for a data set, and say how to compare with it."""

import re
import shlex
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from energynexus.data.calendar import DAY
from energynexus.data.options import InputOptions
from energynexus.errors import InputError
from energynexus.reading import Dataset, Source, read_dataset
from energynexus.reading.sources import named_sources
from energynexus.workflows.planning.preparation import require_target
from energynexus.workflows.weather.columns import Places, parse_places, variables_for
from energynexus.workflows.weather.fetching import FORECAST_REACH, WeatherFetcher
from energynexus.workflows.weather.file import CREDIT, read_earlier, write_weather
from energynexus.workflows.weather.provenance import (
    AS_ISSUED,
    LONGEST_LEAD_DAYS,
    SOURCE,
    issued_label,
    lead_days,
    look_ahead_note,
)
from energynexus.workflows.weather.rows import data_stamps, extended, horizon_length, intervals, step_length
from energynexus.workflows.weather.service import open_service

DEFAULT_HORIZON = 24
# The file goes this far past the data, so that one fetch serves some days of forecasts.
DAYS_AHEAD = 7 * DAY
LONGEST_HORIZON = FORECAST_REACH - DAY
_TARGETS = {"demand": "demand|load|consum|verbrauch", "solar": "solar|pv|photovolt", "wind": "wind"}


def weather(
    data: Source,
    *,
    at: Places,
    for_: str | Sequence[str] = "demand",
    horizon: int | None = None,
    out: str | Path | None = None,
    api_key: str | None = None,
    base_url: str | None = None,
    progress: Callable[[str], None] | None = None,
    **input_options: Any,
) -> pd.DataFrame:
    """Fetch weather from Open-Meteo for the data's rows and the days after them, and write it to `out`.

    Past rows hold forecasts as they were issued, where those are archived. A warning names any rows that were not
    known at the origin, since they would flatter a backtest.

    Args:
        data: The data, as for `read`. Its stamps need a time zone, unless they are dates.
        at: One place or several, each as (latitude, longitude) or "LAT,LON" in degrees.
        for_: "demand", "solar" or "wind", or several. It picks the weather variables.
        horizon: The steps that will be forecast, which set the lead time of archived forecasts. None is 24, or fewer
            if steps are long.
        out: A CSV file to write. One from an earlier call is brought up to date. None writes nothing.
        api_key: The key of the paid service. None is $OPEN_METEO_API_KEY.
        base_url: The address of your own server. None is $OPEN_METEO_BASE_URL, or else Open-Meteo's.
        progress: Called with a line of text for each request.
        **input_options: The keywords of `read`.

    Returns:
        A column for each variable and place, and "open_meteo_source", which says where each row came from. `attrs` has
        the `future` inputs, the `horizon`, the `credit` and, for files, the `command` that compares with them.

    Raises:
        InputError: If the data or an option is bad, the service fails or has no weather for those dates, or `out`
            holds another kind of file.

    Example:
        >>> load = pd.Series(50.0, pd.date_range("2024-03-01", periods=48, freq="h", tz="Europe/Berlin"), name="load")
        >>> table = weather(load, at=(52.52, 13.41))  # doctest: +SKIP
        >>> table.attrs["future"][0]  # doctest: +SKIP
        'temperature_2m_52.52N_13.41E'
    """
    purposes = [for_] if isinstance(for_, str) else list(for_) or ["demand"]
    places, variables = parse_places(at), variables_for(purposes)
    path = None if out is None else Path(out).expanduser()
    earlier = read_earlier(path, data) if path else None
    dataset = _with_target(read_dataset(data, InputOptions.from_keywords(**input_options)), purposes)
    own = data_stamps(dataset)
    step = step_length(own)
    horizon = _usual_horizon(own) if horizon is None else horizon
    if not isinstance(horizon, Integral) or horizon < 1:
        raise InputError(f"--horizon is the number of steps to forecast, 1 or more. Received {horizon!r}.")
    if horizon > LONGEST_HORIZON / step:
        raise InputError(
            f"Weather is forecast {LONGEST_HORIZON.days} days ahead, and a horizon of {horizon} at a step of {step} "
            "goes further. Pass a shorter --horizon, or --resample to a shorter step."
        )
    stamps = extended(own, max(horizon, DAYS_AHEAD // step))

    with open_service(base_url, api_key, progress or (lambda message: None)) as service:
        fetcher = WeatherFetcher(service, places, variables, issued_label(horizon_length(own, horizon)), _now())
        table = _extended_earlier(earlier, stamps, fetcher)
        zone = dataset.options.timezone or dataset.options.file_timezone
        table = fetcher.complete(table, intervals(table.index, zone, places[0]))
    if empty := [name for name in fetcher.columns if table[name].reindex(own).isna().all()]:
        raise InputError(
            f'The service has no "{empty[0]}" from {own[0]} to {own[-1]}. Check the dates of the data, and --base-url.'
        )
    table = table.iloc[: np.flatnonzero(table[fetcher.columns].notna().any(axis=1))[-1] + 1]
    if path:
        write_weather(table, path, dataset, data)
    for note in _notes(table, stamps[: len(own) + horizon], path.name if path else "the table", zone):
        warnings.warn(note, stacklevel=2)
    table.attrs = {"future": fetcher.columns, "horizon": horizon, "credit": CREDIT}
    if path and named_sources(data):
        table.attrs["command"] = _compare_command(dataset, path, fetcher.columns, horizon)
    return table


def _now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC")


def _usual_horizon(stamps: pd.DatetimeIndex) -> int:
    """That of `compare`, or as many steps as the longest archived lead covers."""
    horizons = range(DEFAULT_HORIZON, 0, -1)
    return next((steps for steps in horizons if lead_days(horizon_length(stamps, steps)) <= LONGEST_LEAD_DAYS), 1)


def _with_target(dataset: Dataset, purposes: Sequence[str]) -> Dataset:
    """The suggested command needs a target. Without one, take the first column that is named for the purpose."""
    free = [name for name in next(iter(dataset.series.values())) if name not in dataset.options.columns]
    if dataset.options.target or not free:
        require_target(dataset.options)
        return dataset
    target = next((name for name in free if re.search(_TARGETS[purposes[0]], name, re.IGNORECASE)), free[0])
    if len(free) > 1:
        warnings.warn(f'Took "{target}" for the target. --target names another.', stacklevel=3)
    return replace(dataset, options=replace(dataset.options, target=(target,)))


def _extended_earlier(earlier: pd.DataFrame | None, stamps: pd.DatetimeIndex, fetcher: WeatherFetcher) -> pd.DataFrame:
    """A table that spans the stamps and the earlier rows, if those are of the same places, variables, lead and grid."""
    columns = [*fetcher.columns, SOURCE]
    if earlier is not None:
        leads = set(filter(AS_ISSUED.fullmatch, earlier[SOURCE].unique()))
        alike = set(earlier) == set(columns) and leads <= {fetcher.issued}
        if alike and (earlier.index.tz is None) == (stamps.tz is None):
            known = earlier.index.tz_convert(stamps.tz) if stamps.tz else earlier.index
            first, last = min(known[0], stamps[0]), max(known[-1], stamps[-1])
            both = pd.date_range(first, last, freq=stamps.freq, unit="us", name=stamps.name)
            if stamps[0] in both and both[(both >= known[0]) & (both <= known[-1])].equals(known):
                return earlier.set_axis(known).reindex(both)
        warnings.warn(
            "The earlier file is for other places, variables, stamps or another lead, so none of it is kept.",
            stacklevel=3,
        )
    return pd.DataFrame(np.nan, stamps, columns)


def _notes(table: pd.DataFrame, needed: pd.DatetimeIndex, name: str, zone: str | None) -> Iterator[str]:
    if needed.tz is None and not zone:
        yield "The dates have no zone, so days follow the sun at the first place. --timezone gives them a clock."
    if len(gaps := needed[table.reindex(needed).isna().any(axis=1)]):
        yield (
            f"The service has no weather, or only a part, for {len(gaps):,} rows from {gaps[0].isoformat()} to "
            f"{gaps[-1].isoformat()}. A rerun asks for them again."
        )
    if note := look_ahead_note(name, table.reset_index()):
        yield note


def _compare_command(dataset: Dataset, path: Path, columns: Sequence[str], horizon: int) -> str:
    options = replace(dataset.options, future=(*dataset.options.future, *columns))
    files = [shlex.quote(f"./{file}" if file.startswith("-") else file) for file in (*dataset.sources, str(path))]
    return " ".join(["energynexus compare", *files, *options.as_arguments(), f"--horizon {horizon} --out comparison"])
