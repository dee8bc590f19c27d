"""`energynexus inspect`: what the reader found in the data, and what it did about it."""

from pathlib import Path
from typing import Annotated

import typer

from energynexus.cli.inputs import Data, printable, with_input_options
from energynexus.data.options import InputOptions


@with_input_options
def inspect(
    data: Data,
    options: InputOptions,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the series as read to this CSV file.")] = None,
) -> None:
    """Show how the data is read: its form, each repair, and its gaps, flat stretches and outliers."""
    from energynexus.data.reading import read_dataset
    from energynexus.data.writing import write_csv

    dataset = read_dataset(data, options)
    print(printable(dataset.table().describe().to_string()))
    if out:
        write_csv(dataset.table().reset_index(), out)
