"""`energynexus compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from energynexus.cli import flags, terminal
from energynexus.cli.flags import flag
from energynexus.cli.inputs import Data, with_input_options
from energynexus.cli.terminal import say
from energynexus.data.options import InputOptions

if TYPE_CHECKING:
    from energynexus.workflows.compare.comparison import Comparison


@with_input_options
def compare(
    data: Data,
    options: InputOptions,
    out: Annotated[Path, flag("DIR", "The folder for the results, the report and the models.")],
    horizon: flags.Horizon = 24,
    models: Annotated[str | None, flag("A,B", "The models to compare. Default: those that suit the data.")] = None,
    folds: Annotated[int, flag("N", "Also score on this many expanding windows before the test part.")] = 0,
    config: flags.Config = None,
    seed: flags.Seed = 0,
    jobs: flags.Jobs = None,
    level: flags.Levels = None,
    origin_time: Annotated[str | None, flag("HH:MM", "Forecast only from origins stamped at this local time.")] = None,
    benchmark: Annotated[list[str] | None, flag("COL", "Score this existing forecast too. Repeatable.")] = None,
    robustness: Annotated[bool, typer.Option("--robustness", help="Also test noise, gaps and extreme days.")] = False,
    quantiles: flags.Quantiles = None,
    metric: Annotated[str, flag("mae|rmse|pinball", "The validation error that chooses the winner.")] = "mae",
    refit_every: Annotated[str | None, flag("STEP", "Refit through the test part, such as 28D or 1MS.")] = None,
    test_from: flags.TestFrom = None,
    validate_from: flags.ValidateFrom = None,
    delay: flags.Delay = None,
    inputs_only: flags.InputsOnly = False,
    floor: flags.Floor = None,
    capacity: flags.Capacity = None,
    register: flags.Register = None,
    scheduler: flags.Scheduler = None,
) -> None:
    """Backtest the models, say which to trust, and save them ready to forecast."""
    keywords = flags.keywords(locals())
    from energynexus.workflows.compare.run import compare

    with terminal.working("Comparing") as progress:
        result = compare(progress=progress, **keywords)
    show_comparison(result, out, data)
    terminal.exit_on_failures(result.failures)


def show_comparison(result: "Comparison", out: Path, data: list[Path]) -> None:
    from energynexus.report.leaderboard import legend, number, overview, spread_remarks

    summary, leaderboard = result.summary, result.leaderboard
    many = "best_by_series" in summary
    terminal.say_each(summary["repairs"], "Repaired: ")
    terminal.say_each(summary["notes"], "Note: ")
    say()
    terminal.show_table(overview(leaderboard, summary))
    terminal.say_each(["", *legend(summary)], "")
    terminal.say_each(spread_remarks(leaderboard), "")
    if "cv_mae" in leaderboard and not many:
        say("\nMAE over the folds, with its 95% confidence interval:")
        scores = leaderboard.dropna(subset="cv_mae").set_index(["model", "target"])
        terminal.show_table(scores[["cv_mae", "cv_mae_low", "cv_mae_high"]].map(number).reset_index())
    say(f"\n{result.verdict}\n")
    if summary["significance"]:
        say("Test MAE, model against model:")
    if summary["tests"]:
        terminal.say_each(summary["tests"], "  ")
        say()
    say(f"Report:   {out / 'report.html'}")
    say(f"Forecast: {terminal.command_line('forecast', out / 'models' / ('best' if many else result.best), *data)}")
    say(f"Runs:     {summary['mlflow']['ui']}")
    if registered := summary["mlflow"].get("registered"):
        say(f"Registry: {registered}")
