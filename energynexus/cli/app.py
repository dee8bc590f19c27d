"""The `energynexus` command."""

import sys

import typer

from energynexus.cli.inspect import inspect
from energynexus.cli.rom import rom
from energynexus.errors import InputError

app = typer.Typer(
    help="Forecast electricity demand, solar and wind, and find out which model to trust.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _group() -> None:
    pass


app.command()(inspect)
app.add_typer(rom, name="rom")


def main() -> None:
    try:
        app()
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
