"""Reading the weather file of an earlier run, and writing one that reads correctly under the data's input options."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from energynexus.data.calendar import extend_index
from energynexus.data.options import InputOptions
from energynexus.errors import InputError
from energynexus.reading import Dataset, read_dataset
from energynexus.reading.sources import Source, named_sources, source_paths
from energynexus.storage.atomic import replacing
from energynexus.workflows.weather.columns import COLUMN
from energynexus.workflows.weather.provenance import SOURCE, read_cells

CREDIT = "Weather data by Open-Meteo.com (https://open-meteo.com) under CC BY 4.0"
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "bar": "|", "space": " "}


def read_earlier(path: Path, data: Source) -> pd.DataFrame | None:
    """The table that an earlier run wrote, if there is one. Any other file is refused, since it would be replaced."""
    if path.exists() and any(source.exists() and path.samefile(source) for source in source_paths(data)):
        raise InputError(f"--out {path} is one of the data files. Choose another file, or leave it out of the data.")
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        return None
    cells = read_cells(path)
    if cells is None or (table := _as_written(cells)) is None:
        raise InputError(
            f"{path} is not a file as `energynexus weather` writes it, and is left alone. Choose another --out, "
            "or remove it."
        )
    return table


def _as_written(cells: pd.DataFrame) -> pd.DataFrame | None:
    time, *names, last = cells.columns
    if (time, last) != ("timestamp", SOURCE) or not all(map(COLUMN.fullmatch, names)) or cells.empty:
        return None
    try:
        starts = cells[time].str.partition("/")[0]
        zoned = pd.Timestamp(starts.iloc[0]).tz is not None
        stamps = pd.DatetimeIndex(pd.to_datetime(starts, format="ISO8601", utc=zoned)).as_unit("us")
        values = cells[names].replace(",", ".", regex=True).replace("", np.nan).astype(float)
    except ValueError:
        return None
    return values.assign(**{SOURCE: cells[SOURCE]}).set_axis(stamps) if not stamps.hasnans else None


def write_weather(table: pd.DataFrame, path: Path, dataset: Dataset, data: Source) -> None:
    """Replace the file, once the new one has proved to read right together with the data's files."""
    with replacing(path) as draft:
        if not named_sources(data):
            _write(table, draft, InputOptions())
            return
        _write(table, draft, dataset.options)
        if trouble := _read_back_error(table.drop(columns=SOURCE), draft, dataset, data):
            raise InputError(
                f"The weather would not read right beside the data: {trouble.replace(draft.name, path.name)} "
                "Write the data in a plain form with `energynexus inspect --out tidy.csv`, and use that file."
            )


def _write(table: pd.DataFrame, path: Path, options: InputOptions) -> None:
    """Input options hold for all the files of a command, so the weather takes the form that they describe."""
    edges = [stamp.isoformat() for stamp in extend_index(table.index, 1)]
    # An interval names both its ends, so --stamps end does not move it.
    stamps = list(map("/".join, pairwise(edges))) if options.stamps == "end" else edges[:-1]
    delimiter = options.delimiter or (";" if options.decimal == "," else ",")
    with path.open("w", encoding=options.encoding or "utf-8", newline="") as file:
        file.write(f"# {CREDIT}\n" * ((options.header_row or 1) - 1))
        table.set_axis(stamps).to_csv(
            file,
            sep=_DELIMITERS.get(delimiter.lower(), delimiter),
            decimal=options.decimal or ".",
            index_label="timestamp",
            lineterminator="\n",
        )


def _read_back_error(values: pd.DataFrame, path: Path, dataset: Dataset, data: Source) -> str:
    if read_cells(path) is None:
        return "in this form, neither a rerun nor a comparison could tell where its rows came from."
    options = replace(dataset.options, future=(*dataset.options.future, *values.columns))
    try:
        joined = read_dataset([*named_sources(data), path], options)
    except InputError as error:
        return str(error)
    read_back = next(iter(joined.series.values()))[values.columns].reindex(values.index)
    return "" if np.allclose(read_back, values, equal_nan=True) else "the input options would change its values."
