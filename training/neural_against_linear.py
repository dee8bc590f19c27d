"""Does a network beat the linear model on a simulated grid whose weather is known ahead?"""

import sys
from pathlib import Path

import energynexus
from energynexus.datasets import simulate_grid

quick = "--quick" in sys.argv

result = energynexus.compare(
    simulate_grid(days=40 if quick else 730),
    target=["demand_mw", "solar_mw"],
    future=["temperature_c", "cloud_cover"],
    holidays="DE",
    models=["seasonal_naive", "ridge_mvar", "periodic_ridge", "multivariate_lstm"],
    config=Path(__file__).parents[1] / "models" / "quick.yaml" if quick else None,
    out="out/neural_against_linear",
    progress=print,
)
print(result.leaderboard.pivot(index="model", columns="target", values="mae").round(1))
print(result.verdict)
print(result.summary["mlflow"]["ui"])
