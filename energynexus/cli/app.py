"""The `energynexus` command."""

import gc
import signal
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from energynexus.cli import terminal
from energynexus.cli.compare import compare
from energynexus.cli.demo import demo
from energynexus.cli.flags import GroupedHelp
from energynexus.cli.forecast import forecast, scenarios, update
from energynexus.cli.inspect import inspect
from energynexus.cli.rom import rom
from energynexus.cli.service import monitor, run
from energynexus.cli.train import train, tune
from energynexus.cli.weather import weather
from energynexus.errors import InputError, TrainingError
from energynexus.version import __version__

app = typer.Typer(
    help="Forecast electricity demand, solar and wind, and find out which model to trust.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
EXAMPLES: dict[Callable[..., None], str] = {
    demo: "--days 90",
    inspect: "load.csv",
    compare: "load.csv --target demand_mw --timezone Europe/Berlin --holidays DE --out results",
    train: "--job results/job.yaml --out model",
    forecast: "model load.csv --out tomorrow.csv",
    scenarios: "model load.csv --count 500 --out paths.parquet",
    update: "model load.csv",
    run: "job.yaml",
    monitor: "job.yaml --out monitor.html",
    tune: "load.csv --target demand_mw --model boosted_trees --minutes 10 --out recipe.yaml",
    weather: "load.csv --at 52.5,13.4 --out weather.csv",
}
for command, example in EXAMPLES.items():
    # Click leaves a paragraph that starts with \b as it is.
    app.command(cls=GroupedHelp, epilog=f"\b\nExample:\n  energynexus {command.__name__} {example}")(command)
app.add_typer(rom, name="rom")


def _show_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", help="Show the version.", callback=_show_version)] = False,
) -> None:
    pass


def main() -> None:
    """Exit with 2 for bad input, 1 where a model or series failed or on an alarm, and 130 when interrupted."""
    terminal.show_warnings_plainly()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Stop workers and close runs, as on Ctrl-C.
    # Libraries and models last as long as the command. Searching them for garbage would take a fifth of its time.
    gc.set_threshold(100_000)
    try:
        app()
    except (InputError, TrainingError) as error:
        terminal.say(f"Error: {error}", aside=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        gc.freeze()  # Nor at the exit.
