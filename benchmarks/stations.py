"""What models make of 25 weather stations a day ahead, on GEFCom2014's load of 2009 and 2010.

Each model gets all stations, and then one column: the best station, the mean of all, or that of the chosen ones.
"""

import sys
import time
import warnings
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from benchmarks.harness import DATA, Finding, show
from benchmarks.long_range_settings import examples_of
from energynexus.baselines.long_range.stations import Stations
from energynexus.catalogue.recipes import Recipe
from energynexus.data.problem import Problem
from energynexus.evaluation.backtest.run import Setup, backtest
from energynexus.training.splits import Split


def measure(models: Sequence[str] = ("periodic_ridge", "boosted_trees", "attention_lstm")) -> Iterator[Finding]:
    table = pd.read_parquet(DATA / "public" / "gefcom2014_load.parquet").set_index("timestamp")["2009":"2010"]
    table, split = table.asfreq("h").astype(float), Split.holdout(len(table))
    names = list(table.columns[1:])
    stations = Stations.choose([names], examples_of(table[: split.validation_end], []), split.validation_start)
    inputs = {
        "all 25 stations": table[names],
        "the best one": table[list(stations.chosen[names[0]])[:1]],
        "the mean of all": table[names].mean(axis=1).to_frame("mean"),
        "the mean of the chosen ones": stations.merged(table),
    }
    for name in models:
        for words, columns in inputs.items():
            problem, start = Problem(("load",), 24, future=tuple(columns), holidays="US"), time.process_time()
            setup = Setup(table[["load"]].join(columns), problem, split, calibrate=False)
            with warnings.catch_warnings(action="ignore"):
                forecasts = backtest(Recipe.read(None).build(name, 0)[name], setup).forecasts
            errors = (np.nanmean(np.abs(forecasts[part] - setup.ahead(setup.observed, part))) for part in forecasts)
            measured = ", ".join(f"{part} MAE {error:.2f}" for part, error in zip(forecasts, errors, strict=True))
            yield Finding(f"`{name}` on {words}", f"{measured}; {time.process_time() - start:.0f} CPU s")


if __name__ == "__main__":
    show(measure(sys.argv[1:]) if sys.argv[1:] else measure())
