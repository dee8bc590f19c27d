"""`energynexus train` and `energynexus tune`."""

from typing import Any

from energynexus.cli import terminal
from energynexus.cli.flags import with_request_options


@with_request_options
def train(keywords: dict[str, Any]) -> None:
    """Train one model on all the data and save it."""
    from energynexus.workflows.train import train

    with terminal.working("Training") as progress:
        trained = train(progress=progress, **keywords)
    out = keywords["out"]
    terminal.say(f"Saved {trained.name} in {out}\nForecast: {terminal.forecast_line(out, keywords['data'])}")
    terminal.exit_on_failures(trained.failures)


@with_request_options
def tune(keywords: dict[str, Any]) -> None:
    """Search a model's settings on the rows before the test part, and write them as a recipe."""
    from energynexus.workflows.tune import tune

    with terminal.working("Tuning") as progress:
        tune(progress=progress, **keywords)
    terminal.say(f"Wrote the recipe {keywords['out']}")
