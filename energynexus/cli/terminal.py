"""Writing to the terminal. Users' text is never read as markup or as control codes."""

import shlex
import sys
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import typer

from energynexus.storage.database import public_url

if TYPE_CHECKING:
    import pandas as pd

MOST_LINES, MOST_STEPS_SHOWN = 20, 40


def printable(text: str) -> str:
    """Spell out control characters other than the line break, so that text from a file cannot drive the terminal."""
    hidden = ("Cc", "Cf", "Cs")
    return "".join(ascii(c)[1:-1] if c != "\n" and unicodedata.category(c) in hidden else c for c in text)


def say(text: str = "", *, aside: bool = False) -> None:
    """Print a result, or on standard error an aside."""
    print(printable(text), file=sys.stderr if aside else sys.stdout, flush=True)


def say_each(lines: Sequence[str], prefix: str, *, aside: bool = False) -> None:
    for line in lines[:MOST_LINES]:
        say(prefix + line, aside=aside)
    if len(lines) > MOST_LINES:
        say(f"{prefix}{len(lines) - MOST_LINES:,} more like these.", aside=aside)


def command_line(*words: object) -> str:
    return shlex.join(["energynexus", *(public_url(str(word)) for word in words)])


def forecast_line(model: object, data: object) -> str:
    """The command that forecasts from a saved model. `data` is a file or several."""
    return command_line("forecast", model, *(data if isinstance(data, list | tuple) else [data]))


def show_table(frame: "pd.DataFrame") -> None:
    """Print a table of text, wider than the terminal if need be, so that no name or figure is cut."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for place, name in enumerate(frame.columns):
        table.add_column(Text(printable(name).replace("MAE ", "MAE\n", 1)), justify="right" if place else "left")
    for row in frame.itertuples(index=False):
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=400).print(table)


@contextmanager
def working(text: str) -> Iterator[Callable[[str], None]]:
    """Yield a function that reports a step of the work. A terminal also gets a progress bar.

    A fleet has thousands of steps, so after the first few, only failures and each further percent get a line.
    """
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console, shares = Console(stderr=True), list[float]()
    columns = TextColumn(text, markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()

    def report(line: str) -> None:
        if share := getattr(line, "share", 0.0):
            bar.update(task, total=1.0, completed=share)
            if len(shares) >= MOST_STEPS_SHOWN and share < shares[-1] + 0.01 and ": failed: " not in line:
                return
            shares.append(share)
        console.print("  " + printable(line), markup=False, emoji=False, highlight=False, soft_wrap=True)

    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=None)
        yield report


def show_warnings_plainly() -> None:
    warnings.showwarning = lambda message, *_, **__: say(f"Note: {message}", aside=True)


def exit_on_failures(failures: Mapping[str, str]) -> None:
    say_each([f"{name}: {cause}" for name, cause in failures.items()], "Failed: ", aside=True)
    if failures:
        raise typer.Exit(1)
