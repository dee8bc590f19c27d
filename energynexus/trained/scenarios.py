"""A model's scenarios as a table."""

import numpy as np
import pandas as pd

from energynexus.evaluation.scenarios.copula import GaussianCopula
from energynexus.evaluation.sums.hierarchy import Hierarchy
from energynexus.evaluation.sums.paths import SamplePaths, adding_up
from energynexus.trained.fleet_forecast import SERIES_COLUMN
from energynexus.trained.forecasting import CalibratedForecast, Columns

COLUMNS = ["scenario", SERIES_COLUMN, "target", "timestamp", "value"]


class ScenarioTable:
    """Gathers the paths a series at a time, since those of sums and members are only then made to add up."""

    def __init__(self, copula: GaussianCopula) -> None:
        self._copula, self._paths = copula, dict[str, SamplePaths]()

    def add(self, forecast: CalibratedForecast) -> Columns:
        """Draw a series' paths, and return the labels of one of them."""
        self._paths[forecast.given.screening.series.name] = forecast.paths(self._copula)
        return forecast.table({})

    def table(self, labels: pd.DataFrame, hierarchy: Hierarchy | None) -> pd.DataFrame:
        """A row a scenario, series, target and stamp. `labels` are those from `add`, in any order of the series."""
        paths, count = adding_up(hierarchy, self._paths) if hierarchy else self._paths, self._copula.count
        names = labels[SERIES_COLUMN].unique() if SERIES_COLUMN in labels else paths
        values = np.hstack([paths[name].values.swapaxes(1, 2).reshape(count, -1) for name in names])
        table = labels.take(np.tile(np.arange(len(labels)), count)).reset_index(drop=True)
        table = table.assign(scenario=np.repeat(np.arange(count), len(labels)), value=values.ravel())
        return table[[column for column in COLUMNS if column in table]].__finalize__(labels)
