"""`energynexus run` and `energynexus monitor`."""

from pathlib import Path
from typing import Annotated

import typer

from energynexus.cli import terminal
from energynexus.cli.flags import flag

JobFile = Annotated[Path, typer.Argument(metavar="JOB.yaml", help="A job file, such as the one that compare writes.")]


def run(
    job: JobFile,
    at: Annotated[str | None, flag("TIME", "The moment of forecasting, in the data's zone. Default: now.")] = None,
) -> None:
    """Train, update or retrain a job's model if that is due, forecast, and store the forecast in the archive."""
    from energynexus.trained.findings import summed_up
    from energynexus.workflows.run.run import run

    with terminal.working("Running") as progress:
        rows = run(job, at=at, progress=progress)
    terminal.say_each(summed_up(rows.attrs["findings"]), "Note: ", aside=True)
    terminal.say_each(rows.attrs["changes"], "")
    first, last = (stamp.isoformat() for stamp in rows["timestamp"].agg(["min", "max"]))
    fallbacks = f", {count:,} of them from the naive fallback" if (count := rows["fallback"].sum()) else ""
    terminal.say(f"Stored {len(rows):,} forecasts from {first} to {last}{fallbacks}.")
    terminal.exit_on_failures(rows.attrs["failures"])


def monitor(
    job: JobFile,
    out: Annotated[Path | None, flag("FILE", "The page to write. Default: monitor.html beside the job file.")] = None,
    at: Annotated[str | None, flag("TIME", "Judge as at this earlier moment, in the data's zone.")] = None,
) -> None:
    """Set a job's stored forecasts against what happened. Exits with status 1 on an alarm."""
    from energynexus.workflows.monitor.run import monitor

    result = monitor(job, out=out, at=at)
    terminal.say(result.verdict)
    terminal.say(f"Page: {result.page}", aside=True)
    if result.alarms:
        raise typer.Exit(1)
