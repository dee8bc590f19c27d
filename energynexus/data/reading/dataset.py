"""The reader's entry points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import pandas as pd

from energynexus.data.options import InputOptions
from energynexus.errors import InputError, did_you_mean

Source = str | PathLike[str] | Sequence[str | PathLike[str]] | pd.DataFrame | pd.Series


@dataclass(frozen=True)
class Dataset:
    """Regular series by id ("" without an id column), and how they were read."""

    series: Mapping[str, pd.DataFrame]
    options: InputOptions
    detected: dict[str, str]
    repairs: list[str]
    sources: list[str]

    def table(self) -> pd.DataFrame:
        if self.options.id_column is None:
            return self.series[""]
        return pd.concat(self.series, names=[self.options.id_column]).reset_index(level=0)


def read_dataset(data: Source, options: InputOptions) -> Dataset:
    if isinstance(data, pd.DataFrame | pd.Series):
        frame, sources = pd.DataFrame(data), ["the table"]
        frame = frame.reset_index() if isinstance(frame.index, pd.DatetimeIndex) else frame
    else:
        sources = [str(path) for path in ([data] if isinstance(data, str | PathLike) else data)]
        frame = pd.concat([pd.read_csv(path, dtype={options.id_column: str}) for path in sources])
    for name in options.columns:
        if name not in frame:
            raise InputError(f'{sources[0]} has no column "{name}".{did_you_mean(name, frame.columns)}')
    time = options.time or next(name for name in frame if name != options.id_column)
    stamps = pd.DatetimeIndex(pd.to_datetime(frame[time]), name="timestamp")
    if options.timezone:
        stamps = stamps.tz_convert(options.timezone) if stamps.tz else stamps.tz_localize(options.timezone)
    values = (frame[list(options.columns)] if options.columns else frame.select_dtypes("number")).set_axis(stamps)
    groups = values.groupby(frame[options.id_column].astype(str).to_numpy()) if options.id_column else [("", values)]
    series = {key: rows.sort_index().astype(float) for key, rows in groups}
    series = {key: rows.asfreq(rows.index.diff().min()) for key, rows in series.items()}
    return Dataset(series, options, {}, [], sources)


def read(data: Source, **options: Any) -> pd.DataFrame:
    return read_dataset(data, InputOptions.from_keywords(**options)).table()
