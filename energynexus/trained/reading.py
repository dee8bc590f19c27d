"""From a dataset to the series that a model is given."""

from dataclasses import replace

import pandas as pd

from energynexus.data.holidays import Holidays
from energynexus.data.issues import Issues
from energynexus.data.options import InputOptions
from energynexus.data.series import SeriesData
from energynexus.errors import InputError
from energynexus.reading import Dataset, Source, read_dataset
from energynexus.reading.sources import source_urls

FIXED_IN_TRAINING = ("target", "past", "future", "holidays", "static")


def series_of(dataset: Dataset, name: str) -> SeriesData:
    table, region = dataset.series[name], dataset.holidays.get(name) or dataset.options.holidays
    holidays = Holidays.of(region, table.index[0].year, table.index[-1].year) if region else None
    return SeriesData(table, name, holidays, dict(dataset.facts.get(name, {}))).with_issues(dataset.issues.get(name))


def read_as_before(data: Source, remembered: InputOptions, overrides: InputOptions, zoned: bool) -> Dataset:
    """Read data as a model's own was read. `zoned` is whether the stamps in training had a zone."""
    dataset = _read(data, remembered, overrides)
    index = next(iter(dataset.series.values())).index
    if (index.tz is not None) == zoned or overrides.timezone or overrides.file_timezone:
        return dataset
    if not zoned and not dataset.options.timezone and dataset.offsets:
        if len(dataset.offsets) > 1:
            raise InputError(
                f"The stamps in training had no zone, and these have the offsets {' and '.join(dataset.offsets)}. "
                "Pass the zone of the clock in training, such as --timezone Europe/Berlin."
            )
        dataset = _read(data, remembered, replace(overrides, timezone=dataset.offsets[0]))
    fix = "--file-timezone with their zone" if zoned else "--timezone with the zone of the clock in training"
    doubt = (
        f"The stamps in training had {'a zone, and these have none' if zoned else 'no zone, and these have one'} "
        f"({index[0].isoformat()} to {index[-1].isoformat()}). They are taken to show the same clock. "
        f"To be sure, pass {fix}."
    )
    return replace(dataset, warnings=[*dataset.warnings, doubt])


def _read(data: Source, remembered: InputOptions, overrides: InputOptions) -> Dataset:
    changes = {name: value for name, value in vars(overrides).items() if value not in (None, ())}
    for name in FIXED_IN_TRAINING:
        if name in changes and changes[name] != getattr(remembered.as_given(), name):
            raise InputError(f"--{name} was fixed when the model was trained. Leave it out, or train a new model.")
    if not source_urls(data):
        remembered = replace(remembered, query=None)
    options = replace(remembered, **{name: value for name, value in changes.items() if name not in FIXED_IN_TRAINING})
    if isinstance(data, pd.DataFrame | pd.Series) and "repairs" in data.attrs:
        # `read` has already moved these stamps to the start of their intervals, and put them in the index.
        options = replace(options, time=overrides.time, stamps=overrides.stamps, file_timezone=overrides.file_timezone)
    dataset = read_dataset(data, options)
    # A later file may spell the headers in another case.
    spelling = dict(zip(dataset.options.columns, options.columns, strict=True))
    if all(found == known for found, known in spelling.items()):
        return replace(dataset, options=options)
    series = {name: table.rename(columns=spelling) for name, table in dataset.series.items()}
    issues = {
        name: Issues(found.values.rename(columns=spelling), found.issued) for name, found in dataset.issues.items()
    }
    return replace(dataset, series=series, issues=issues, options=options)
