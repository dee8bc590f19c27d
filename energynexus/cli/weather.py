"""`energynexus weather`."""

from pathlib import Path
from typing import Annotated

import typer

from energynexus.cli import terminal
from energynexus.cli.flags import Data, flag, with_input_options
from energynexus.cli.terminal import say
from energynexus.data.options import InputOptions

_FOR = typer.Option("--for", metavar="demand|solar|wind", help="Picks the variables. Repeatable. Default: demand.")
_TERMS = "The free service is for non-commercial use only: https://open-meteo.com/en/terms"


@with_input_options
def weather(
    data: Data,
    options: InputOptions,
    at: Annotated[list[str], flag("LAT,LON", "A place in degrees, such as 52.52,13.41. Repeatable.")],
    out: Annotated[Path, flag("FILE", "The CSV file to write, or to bring up to date.")],
    for_: Annotated[list[str] | None, _FOR] = None,
    horizon: Annotated[int | None, flag("STEPS", "The steps to forecast. Default: 24, or fewer if long.")] = None,
    api_key: Annotated[str | None, flag("KEY", "For the paid service. Default: $OPEN_METEO_API_KEY.")] = None,
    base_url: Annotated[str | None, flag("URL", "Your own server. Default: $OPEN_METEO_BASE_URL.")] = None,
) -> None:
    """Fetch weather forecasts from Open-Meteo for the data's span and the days ahead."""
    from energynexus.workflows.weather.provenance import SOURCE
    from energynexus.workflows.weather.run import weather

    with terminal.working("Fetching") as progress:
        table = weather(
            data,
            at=at,
            for_=for_ or "demand",
            horizon=horizon,
            out=out,
            api_key=api_key,
            base_url=base_url,
            progress=progress,
            **vars(options),
        )
    say(f"Wrote {len(table):,} rows to {out}")
    for source, rows in table.groupby(SOURCE, sort=False):
        say(f"  {source}: {len(rows):,}, from {rows.index[0].isoformat()} to {rows.index[-1].isoformat()}")
    say(f"\n{table.attrs['credit']}\n{_TERMS}\n")
    say(table.attrs["command"])
