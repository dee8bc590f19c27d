"""What the clear-sky shape gains for solar output from cloud cover alone, on California's rows before its test part."""

import sys
from collections.abc import Iterator, Sequence
from unittest.mock import patch

import numpy as np
import pandas as pd

import energynexus
from benchmarks.harness import DATA, Finding, show
from energynexus.catalogue.recipes import Recipe
from energynexus.contracts.forecaster import Scope
from energynexus.data.calendar import Seasons
from energynexus.data.problem import Problem
from energynexus.training.splits import KNOWN_SHARE

PROBLEM = Problem(("solar_mw",), 24, future=("cloud_cover_fresno", "cloud_cover_la"), inputs_only=True)
# The first day, the days to learn from and the days to score.
STRETCHES = [(0, 90, 30), (90, 90, 30), (180, 90, 30), (270, 90, 30), (0, 375, 100)]


def error(name: str, table: pd.DataFrame, known: int) -> float:
    model = Recipe.read(None).build([name], 0)[name].suited_to(Scope(PROBLEM, 1, known, Seasons.of(table.index)))
    model.fit(table[:known], PROBLEM, int(KNOWN_SHARE * known)).refit(table[:known])
    forecasts = model.predict(table, np.arange(known - 1, len(table) - 24, 24))
    return float(np.nanmean(np.abs(forecasts.ravel() - table["solar_mw"].to_numpy()[known:])))


def measure(models: Sequence[str]) -> Iterator[Finding]:
    grid = energynexus.read(DATA / "grids" / "us_cal_eia_weather_hourly.csv")[PROBLEM.columns]
    for name in models:
        gains = []
        for first, known, scored in STRETCHES:
            table = grid[24 * first : 24 * (first + known + scored)]
            with patch("energynexus.features.weather.clear_sky.SunPath.learn", return_value=None):
                without = error(name, table, 24 * known)
            gains.append(f"{100 * (1 - error(name, table, 24 * known) / without):+.0f}%")
        yield Finding(f"The MAE that `{name}` saves", f"{', '.join(gains[:-1])} after 90 days; {gains[-1]} after 375")


if __name__ == "__main__":
    show(measure(sys.argv[1:] or ["boosted_trees", "attention_lstm"]))
