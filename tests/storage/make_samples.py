"""Store small models with their forecasts, to pin a release: `python -m tests.storage.make_samples FOLDER`.

Run it once, on the released commit. Each case is an archive of `models/NAME/`, the `data.parquet` that they forecast
from, and their `forecasts.parquet`.
"""

import shutil
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import yaml

import energynexus
from energynexus.catalogue.names import MODELS
from energynexus.datasets import simulate_grid

RECIPE = yaml.safe_load((Path(__file__).parents[2] / "models" / "quick.yaml").read_text())
RECIPE["models"]["multivariate_lstm"] = RECIPE["models"]["multivariate_lstm"] | {"branch_units": 8}
for name in ("attention_lstm", "standalone_lstm"):
    RECIPE["models"][name] = RECIPE["models"][name] | {"dense_units": [8]}
GERMANY = {"timezone": "Europe/Berlin", "holidays": "DE"}
FORECAST = {"level": 99, "quantiles": [0.3, 0.5]}


def grid(days, seed=0):
    return simulate_grid(days, start="2023-02-20", seed=seed)


def fleet_of(days, names):
    zones = {name: grid(days, seed).assign(size=1.0 + seed, kind="ab"[seed % 2]) for seed, name in enumerate(names)}
    return pd.concat(zones, names=["zone"]).reset_index()


def single():
    table = grid(50)[["demand_mw", "solar_mw", "temperature_c", "cloud_cover"]].reset_index()
    roles = {"target": ["demand_mw", "solar_mw"], "past": "temperature_c", "future": "cloud_cover"}
    return table, table[:-120], roles | GERMANY | {"horizon": 3, "models": list(MODELS)}


def fleet():
    """Zone d is new to the models, and the forecast is not made at their origin time."""
    table = fleet_of(90, "abcd")[["zone", "timestamp", "demand_mw", "temperature_c", "size", "kind"]]
    known = table[(table["zone"] != "d") & (table["timestamp"] < "2023-05-16")]
    roles = {"target": "demand_mw", "future": "temperature_c", "id_column": "zone", "static": ["size", "kind"]}
    models = "periodic_ridge,boosted_trees,attention_lstm,encoder_decoder_lstm,multivariate_lstm,combination"
    return table, known, roles | GERMANY | {"horizon": 4, "origin_time": "23:00", "models": models}


def short_fleet():
    table = fleet_of(36, "abc")[["zone", "timestamp", "wind_mw"]]
    options = {"target": "wind_mw", "id_column": "zone", "horizon": 4, "models": "ensemble_lstm,boosted_trees"}
    return table, table[table["zone"] != "c"], options


def issued():
    table, generator = grid(50), np.random.default_rng(0)
    issues = [
        pd.DataFrame({"issued": made, "wind_speed_ms": table["wind_speed_ms"][made:][:48] + generator.normal(0, 0.5)})
        for made in table.index[::12]
    ]
    rows = pd.concat(issues).join(table["wind_mw"]).reset_index()
    options = {"target": "wind_mw", "future": "wind_speed_ms", "issued": "issued", "horizon": 4, "capacity": 5200}
    models = "periodic_ridge,boosted_trees,attention_lstm,combination"
    return rows, rows[rows["timestamp"] < "2023-04-06"], options | {"models": models}


def delay():
    table = grid(60)[["demand_mw", "temperature_c"]].reset_index()
    options = {"target": "demand_mw", "future": "temperature_c", "horizon": 3, "delay": "2h", "refit_every": "3D"}
    models = "seasonal_naive,ridge_mvar,periodic_ridge,boosted_trees,encoder_decoder_lstm,combination"
    return table, table[:-96], options | GERMANY | {"models": models}


def inputs_only():
    table = fleet_of(40, "ab")[["zone", "timestamp", "wind_mw", "wind_speed_ms"]]
    angle = np.radians(np.arange(len(table)) * 7.0)
    table = table.assign(u=table["wind_speed_ms"] * np.sin(angle), v=table.pop("wind_speed_ms") * np.cos(angle))
    options = {"target": "wind_mw", "future": ["u", "v"], "id_column": "zone", "inputs_only": True, "horizon": 6}
    return table, table, options | {"models": "periodic_ridge,boosted_trees,attention_lstm,combination"}


def origin_time():
    table = grid(90)[["demand_mw"]].reset_index()[:-14]
    options = {"target": "demand_mw", "horizon": 26, "origin_time": "10:00", "models": "seasonal_naive,boosted_trees"}
    return table, table[:-240], options | GERMANY


def monthly():
    index = pd.date_range("2005-01-01", periods=200, freq="MS", name="timestamp")
    energy = 1000 + 200 * np.cos(np.pi * index.month / 6) + np.random.default_rng(0).normal(0, 20, len(index))
    table = pd.DataFrame({"energy": energy}, index).reset_index()
    return table, table[:-6], {"target": "energy", "horizon": 3, "models": "seasonal_naive,periodic_ridge"}


def store(case, folder):
    table, known, options = case()
    ahead = table["timestamp"].drop_duplicates().nlargest(3 if case is monthly else 24)
    table.loc[table["timestamp"].isin(ahead), options["target"]] = np.nan
    result = energynexus.compare(known, config=RECIPE, jobs=2, **options)
    with TemporaryDirectory() as scratch:
        shutil.copytree(result.folder / "models", models := Path(scratch, "models"), ignore=lambda *_: ["best"])
        table.to_parquet(data := Path(scratch, "data.parquet"), index=False)
        forecasts = {path.name: energynexus.load(path).forecast(data, **FORECAST) for path in sorted(models.iterdir())}
        pd.concat(forecasts, names=["model"]).reset_index("model").to_parquet(Path(scratch, "forecasts.parquet"))
        shutil.make_archive(str(folder / case.__name__), "xztar", scratch)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    Path(sys.argv[1]).mkdir()
    for case in (single, fleet, short_fleet, issued, delay, inputs_only, origin_time, monthly):
        store(case, Path(sys.argv[1]))
