"""Forecast a simulated grid with the ensemble, and set its members' spread beside the calibrated interval."""

import sys
from pathlib import Path

import energynexus
from energynexus.datasets import simulate_grid

quick = "--quick" in sys.argv
grid = simulate_grid(days=40 if quick else 730)

model = energynexus.train(
    grid,
    model="ensemble_lstm",
    target="wind_mw",
    config=Path(__file__).parents[1] / "models" / "quick.yaml" if quick else None,
    progress=print,
)
tomorrow = model.forecast(grid).set_index("timestamp")
_, spread = model.forecaster().predict_with_spread(grid, origins=[len(grid) - 1])

# The members' disagreement is only a small part of the error, which the calibrated bounds cover.
tomorrow["spread"] = spread[0, :, 0]
print(tomorrow[["forecast", "spread", "lower_95", "upper_95"]].round())
