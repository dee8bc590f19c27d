"""`energynexus compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from energynexus.cli import terminal
from energynexus.cli.flags import with_request_options
from energynexus.cli.terminal import say

if TYPE_CHECKING:
    from energynexus.workflows.compare.comparison import Comparison


@with_request_options
def compare(keywords: dict[str, Any]) -> None:
    """Backtest the models, say which to trust, and save them ready to forecast."""
    from energynexus.workflows.compare.run import compare

    with terminal.working("Comparing") as progress:
        result = compare(progress=progress, **keywords)
    show_comparison(result, Path(keywords["out"]), keywords["data"])
    terminal.exit_on_failures(result.failures)


def show_comparison(result: "Comparison", out: Path, data: object) -> None:
    from energynexus.report.leaderboard import legend, number, overview, spread_remarks, sums_overview
    from energynexus.trained.findings import summed_up

    summary, leaderboard = result.summary, result.leaderboard
    many = "best_by_series" in summary
    repairs, notes = summed_up(summary["repairs"]), summed_up(summary["notes"])
    terminal.say_each(repairs, "Repaired: ")
    terminal.say_each(notes, "Note: ")
    if (repairs, notes) != (summary["repairs"], summary["notes"]):
        say(f"All notes: {out / 'summary.json'}")
    say()
    terminal.show_table(overview(leaderboard, summary))
    terminal.say_each(["", *legend(summary)], "")
    terminal.say_each(spread_remarks(leaderboard), "")
    if "cv_mae" in leaderboard and not many:
        say("\nMAE over the folds, with its 95% confidence interval:")
        scores = leaderboard.dropna(subset="cv_mae").set_index(["model", "target"])
        terminal.show_table(scores[["cv_mae", "cv_mae_low", "cv_mae_high"]].map(number).reset_index())
    if "sums" in summary:
        say(f"\nThe sums, by {result.best}:")
        terminal.show_table(sums_overview(leaderboard, summary))
    say(f"\n{result.verdict}\n")
    if summary["significance"]:
        say("Test MAE, model against model:")
    if summary["tests"]:
        terminal.say_each(summary["tests"], "  ")
        say()
    say(f"Report:   {out / 'report.html'}")
    say(f"Forecast: {terminal.forecast_line(out / 'models' / ('best' if many else result.best), data)}")
    say(f"Train:    {terminal.command_line('train', '--job', out / 'job.yaml', '--out', 'model')}")
    say(f"Runs:     {summary['mlflow']['ui']}")
    if registered := summary["mlflow"].get("registered"):
        say(f"Registry: {registered}")
