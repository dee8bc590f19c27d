"""The seasonal naive forecast from readings alone, with no fit: the monitor's benchmark, and the run's fallback."""

import numpy as np
import pandas as pd

from energynexus.arrays import Floats, Integers
from energynexus.data.calendar import Calendar, Seasons
from energynexus.evaluation.scores.metrics import naive_error


class NaiveForecast:
    """Repeats the latest reading at the same time of the day, or of the week if that was better over the `horizon`.

    Months repeat the year. Origins and rows are positions in the readings, and the first `known` choose the season.
    """

    def __init__(self, readings: pd.Series, known: int, horizon: int) -> None:
        seasons, values = Seasons.of(readings.index), readings.to_numpy(float)
        clock = Calendar(readings.index, None).clock
        self._place, self._values = clock.place if clock else np.arange(len(values)), values

        def error(season: int) -> float:
            lag = -(-horizon // season) * season
            return float(np.nan_to_num(naive_error(values[:known], lag), nan=np.inf)) if lag < known else np.inf

        self.season = min([seasons.day, max(seasons.week, seasons.year)], key=error)
        on_the_clock = pd.Series(values[clock.row] if clock else values)
        self._latest = on_the_clock.groupby(on_the_clock.index % self.season).ffill().to_numpy()

    def predict(self, origins: Integers, rows: Integers) -> Floats:
        """Each row as forecast with the readings up to its origin, or NaN. The two are broadcast together."""
        ahead = np.maximum(self._place[rows] - self._place[origins], 1)
        source = self._place[rows] - -(-ahead // self.season) * self.season
        return np.where(source >= 0, self._latest[np.maximum(source, 0)], np.nan)

    def errors(self, origins: Integers, rows: Integers) -> Floats:
        return self.predict(origins, rows) - self._values[rows]
