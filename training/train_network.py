"""Train one network, track it in MLflow and save it. Put your own data in place of the simulated grid."""

import sys
from pathlib import Path

import energynexus
from energynexus.datasets import simulate_grid

quick = "--quick" in sys.argv
grid = simulate_grid(days=40 if quick else 730)

model = energynexus.train(
    grid,
    model="attention_lstm",
    target="demand_mw",
    past="temperature_c",
    holidays="DE",
    config=Path(__file__).parents[1] / "models" / "quick.yaml" if quick else None,
    out="out/attention_lstm",
    progress=print,
)
print("Validation loss by epoch:", *(f"{loss:.4f}" for loss in model.forecaster().curves_["val_loss"]))
print(model.forecast(grid).round({"forecast": 0})[["timestamp", "forecast"]].head())
