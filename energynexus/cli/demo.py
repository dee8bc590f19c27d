"""`energynexus demo`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from energynexus.cli import terminal
from energynexus.cli.compare import show_comparison
from energynexus.cli.flags import flag
from energynexus.cli.terminal import say

if TYPE_CHECKING:
    import pandas as pd

    from energynexus.trained.model import Model

TARGETS = ["demand_mw", "solar_mw", "wind_mw"]
WEATHER_FORECASTS = ["temperature_forecast_c", "cloud_forecast", "wind_forecast_ms"]
# One model of each kind. All the defaults of `compare` would take several times as long.
MODELS = "seasonal_naive,periodic_ridge,boosted_trees,encoder_decoder_lstm,combination"
HORIZON = 24
# Each zone's demand, as a share of the simulated grid's.
ZONES = {"north": 0.5, "south": 0.3, "coast": 0.2}


def demo(
    out: Annotated[Path, flag("DIR", "The folder for the results and the simulated data.")] = Path("out/demo"),
    days: Annotated[int, typer.Option(metavar="N", help="Days to simulate.", min=20)] = 365,
    models: Annotated[str | None, flag("A,B", "The models to compare. Default: one of each kind.")] = None,
) -> None:
    """Compare models on a simulated grid and forecast its next day. Then give the peak risk of a small fleet."""
    from energynexus.data.writing import write_csv
    from energynexus.datasets.grid import HOLIDAYS, TIMEZONE, simulate_grid
    from energynexus.workflows.compare.results_folder import claim_results_folder
    from energynexus.workflows.compare.run import compare

    grid, data = simulate_grid(days + 1, forecasts=True)[TARGETS + WEATHER_FORECASTS], out / "simulated_grid.csv"
    grid.loc[grid.index[-HORIZON:], TARGETS] = None  # Of tomorrow, only the weather forecast is known.
    with claim_results_folder(out, []):
        write_csv(grid.reset_index(), data)
    say(f"Simulated data, not measurements: {days} days of demand, solar and wind in {data}")
    say("The models see imperfect forecasts of temperature, cloud and wind, and never the weather itself.")
    with terminal.working("Comparing") as progress:
        result = compare(
            data,
            target=TARGETS,
            future=WEATHER_FORECASTS,
            timezone=TIMEZONE,
            holidays=HOLIDAYS,
            horizon=HORIZON,
            models=models or MODELS,
            out=out,
            progress=progress,
        )
    show_comparison(result, out, [data])
    _forecast_tomorrow(result.model(), data, grid, out)
    _forecast_fleet(days, out)
    terminal.exit_on_failures(result.failures)


def _forecast_tomorrow(model: "Model", data: Path, grid: "pd.DataFrame", out: Path) -> None:
    from energynexus.data.writing import write_csv
    from energynexus.report.fan_chart import draw_fan_chart
    from energynexus.report.parts_chart import draw_parts

    forecast = model.forecast(data, explain=True)
    write_csv(forecast, table := out / "tomorrow.csv")
    draw_fan_chart(forecast, {"": grid}, fan := out / "tomorrow.png")
    draw_parts(forecast, parts := out / "tomorrow_explained.png")
    say(f"Tomorrow: {fan} is the fan chart, {parts} shows why, and {table} has the numbers")


def _forecast_fleet(days: int, out: Path) -> None:
    """Three zones with their total, and the chance that the total's peak passes that of a week before."""
    import pandas as pd

    from energynexus.data.writing import write_csv
    from energynexus.datasets.grid import HOLIDAYS, TIMEZONE, simulate_grid
    from energynexus.report.fan_chart import draw_fan_chart
    from energynexus.report.leaderboard import number
    from energynexus.workflows.train import train

    demand = pd.DataFrame(
        {zone: share * simulate_grid(days, seed=seed)["demand_mw"] for seed, (zone, share) in enumerate(ZONES.items())}
    )
    fleet = demand.melt(var_name="zone", value_name="demand_mw", ignore_index=False).reset_index()
    write_csv(fleet, data := out / "simulated_fleet.csv")
    say(f"\nA fleet: the simulated demand of {len(ZONES)} zones in {data}, forecast with its total")
    with terminal.working("Training"):
        model = train(
            data,
            id_column="zone",
            target="demand_mw",
            total=True,
            timezone=TIMEZONE,
            holidays=HOLIDAYS,
            horizon=HORIZON,
            model="periodic_ridge",
            jobs=1,  # Workers would take longer to start than these fits take.
        )
    demand["total"] = demand.sum(axis=1)
    forecast = model.forecast(data)
    write_csv(forecast, table := out / "fleet_tomorrow.csv")
    history = {str(series): values.to_frame("demand_mw") for series, values in demand.items()}
    draw_fan_chart(forecast, history, fan := out / "fleet_tomorrow.png")
    say(f"Tomorrow: {fan} is the fan chart, and {table} has the numbers\n")

    limit = round(demand["total"].iloc[-7 * HORIZON : -6 * HORIZON].max(), -1)
    peaks = model.forecast(data, per="1D", of="max", above=limit).set_index("series")
    shown = peaks[["forecast", "lower_80", "upper_80"]].rename(columns={"forecast": "peak_mw"})
    terminal.show_table(shown.map(number).reset_index())
    chance = peaks.loc["total", "chance_above"]
    say(f"\nThe chance that the total's peak passes {limit:,.0f} MW, its peak a week before, is {chance:.0%}.")
