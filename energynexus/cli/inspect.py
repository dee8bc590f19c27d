"""`energynexus inspect`: what the reader found in the data, and what it did about it."""

import re
import shlex
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from energynexus.cli.flags import Data, with_input_options
from energynexus.cli.terminal import printable
from energynexus.data.options import InputOptions
from energynexus.errors import InputError

if TYPE_CHECKING:
    from energynexus.data.quality import Stretch
    from energynexus.reading import Dataset

_NAMED_SERIES = 20
_DEMAND = re.compile("demand|load|last|consum|consom|verbrauch|power", re.IGNORECASE)
_FORECAST = re.compile("forecast|prognos|pr[eé]vis", re.IGNORECASE)


@with_input_options
def inspect(
    data: Data,
    options: InputOptions,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the series as read to this CSV file.")] = None,
) -> None:
    """Show how the data is read: its form, each repair, and its gaps, flat stretches and outliers."""
    from energynexus.data.holidays import Holidays
    from energynexus.data.writing import write_csv
    from energynexus.reading import read_dataset
    from energynexus.reading.sources import source_paths

    dataset = read_dataset(data, options)
    for code in filter(None, {options.holidays, *dataset.holidays.values()}):
        Holidays.of(code, 2024, 2024)  # Fail on a bad code here, not in the suggested command.
    if out and out.is_file() and any(map(out.samefile, source_paths(data))):
        raise InputError(f"--out would overwrite the data in {out}. Name another file.")
    sections = {
        "Detected": [f"{what}: {value}" for what, value in dataset.detected.items()],
        "Repairs": dataset.repairs or ["none"],
        "Series": list(_extent(dataset)),
        "Columns": [line for name in next(iter(dataset.series.values())) for line in _column(dataset, name)],
        "Next": [_compare_command(dataset)],
    }
    if out:
        write_csv(dataset.table().reset_index(allow_duplicates=True), out)
    for title, lines in sections.items():
        typer.echo("\n  ".join([title, *(printable(line.replace("\n", " ")) for line in lines)]) + "\n")
    if out:
        typer.echo(printable(f"Wrote {out}"))


def _extent(dataset: "Dataset") -> Iterator[str]:
    from energynexus.reading.grid.regular import step_of

    indexes = [table.index for table in dataset.series.values()]
    if dataset.options.id_column:
        names = ", ".join(list(dataset.series)[:_NAMED_SERIES]) + (", ..." if len(indexes) > _NAMED_SERIES else "")
        yield f"{len(indexes):,} series by {'/'.join(dataset.options.id_columns)}: {names}"
    first, last = min(index[0] for index in indexes), max(index[-1] for index in indexes)
    yield f"span: {first.isoformat()} to {last.isoformat()}"
    steps = dict.fromkeys(map(step_of, indexes))
    yield f"step: {', '.join(steps)}"
    yield f"rows: {sum(map(len, indexes)):,}"
    if issues := next(iter(dataset.issues.values()), None):
        yield f"issues of {', '.join(issues.columns)}: {issues.issued.nunique():,}"


def _column(dataset: "Dataset", name: str) -> Iterator[str]:
    from energynexus.data.quality import assess

    columns = {key: table[name] for key, table in dataset.series.items() if table[name].count()}
    if not columns:
        yield f"{name}: no values"
        return
    found = {f' in "{key}"' if key else "": assess(column) for key, column in columns.items()}
    low, high = min(column.min() for column in columns.values()), max(column.max() for column in columns.values())
    yield f"{name}: {sum(quality.values for quality in found.values()):,} values from {low:.7g} to {high:.7g}"
    outliers = [(where, quality.outliers) for where, quality in found.items() if len(quality.outliers)]
    findings = {
        "gaps": _longest([(where, gap) for where, quality in found.items() for gap in quality.gaps]),
        "flat stretches": _longest([(where, flat) for where, quality in found.items() for flat in quality.flat]),
        "outliers": "",
    }
    if outliers:
        where, first = outliers[0]
        count = sum(len(values) for _, values in outliers)
        findings["outliers"] = f"{count:,}; the first is {first.iloc[0]:.7g} at {first.index[0].isoformat()}{where}"
    yield from (f"  {what}: {finding}" for what, finding in findings.items() if finding)
    if absent := [f"no {what}" for what, finding in findings.items() if not finding]:
        yield f"  {', '.join(absent)}"


def _longest(stretches: list[tuple[str, "Stretch"]]) -> str:
    if not stretches:
        return ""
    where, longest = max(stretches, key=lambda found: found[1].rows)
    rows = sum(stretch.rows for _, stretch in stretches)
    start = longest.start.isoformat()
    return f"{len(stretches):,} (rows: {rows:,}); the longest has {longest.rows:,}, from {start}{where}"


def _compare_command(dataset: "Dataset") -> str:
    from energynexus.reading.grid.registers import registers_among

    options, tables = dataset.options, list(dataset.series.values())
    if not options.target:

        def preference(name: str) -> tuple[bool, ...]:
            return tables[0][name].nunique() > 1, not _FORECAST.search(name), bool(_DEMAND.search(name))

        free = options.cumulative or [name for name in tables[0] if name not in options.columns]
        target = max((name for name in free if name not in options.columns), key=preference, default="COLUMN")
        options = replace(options, target=(target,))

    def filled(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in names if any(table[name].count() for table in tables))

    options = replace(options, past=filled(options.past), future=filled(options.future))
    registers = (*options.cumulative, *registers_among(dataset.series, options))
    options = replace(options, cumulative=tuple(name for name in registers if name in options.columns))
    paths = [shlex.quote(f"./{path}" if path.startswith("-") else path) for path in dataset.sources]
    return " ".join(["energynexus compare", *paths, *options.as_arguments(), "--out comparison"])
