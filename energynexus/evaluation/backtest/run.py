"""One model through one split: fit, validate, refit, forecast the test part."""

import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np
from sklearn.base import clone

from energynexus.arrays import Floats, Integers
from energynexus.contracts.fleet import PerSeries, SharedForecaster, connected
from energynexus.contracts.forecaster import ORIGINS_A_BATCH, Forecaster
from energynexus.contracts.prediction import Explanation
from energynexus.data.calendar import Seasons
from energynexus.data.series import SeriesData
from energynexus.evaluation.backtest.packed import PackedPrediction
from energynexus.evaluation.backtest.probes import UNDAMAGED, probed_places
from energynexus.evaluation.backtest.setup import TEST, VALIDATION, Setup
from energynexus.evaluation.calibration.intervals import Intervals
from energynexus.evaluation.calibration.track import Track

__all__ = ["TEST", "VALIDATION", "Backtest", "Setup", "backtest", "backtest_fleet"]


@dataclass
class Backtest:
    """A model after its last refit, and its predictions for "validation", "test" and each probe.

    The validation predictions come from before any refit. `seconds` is the time spent fitting.
    """

    forecaster: Forecaster
    predictions: dict[str, PackedPrediction]
    seconds: float = 0.0
    notes: list[str] = field(default_factory=list)
    explanations: list[Explanation] = field(default_factory=list)
    intervals: Intervals | None = None

    @property
    def forecasts(self) -> dict[str, Floats]:
        """Each is (origins, horizon, targets)."""
        return {key: prediction.point for key, prediction in self.predictions.items()}

    def track(self, setup: Setup, part: str) -> Track:
        windows = self.forecaster.windows(setup.until_end_of(part), setup.origins(part))
        return Track.of(self.forecaster, windows, self.predictions[part].of_origins(), setup.origin_time is not None)

    def shelved(self) -> "Backtest":
        return replace(self, predictions={key: prediction.shelved() for key, prediction in self.predictions.items()})

    def calibrated(self, setup: Setup) -> "Backtest":
        return replace(self, intervals=Intervals.calibrate(self.track(setup, VALIDATION))) if setup.calibrate else self


def backtest(forecaster: Forecaster, setup: Setup) -> Backtest:
    return backtest_fleet(forecaster, [setup])[0]


def backtest_fleet(forecaster: Forecaster, setups: Sequence[Setup]) -> list[Backtest]:
    """Run a fresh copy of the forecaster on series that share their cut-offs. No fit is handed a row too early."""
    model = clone(forecaster) if isinstance(forecaster, SharedForecaster) else PerSeries(forecaster)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        run = _Run(model, setups)
        run.validate()
        run.test()
    notes = list(dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, UserWarning)))
    for result in run.results:
        result.seconds = run.seconds / len(setups)
        arrays = (part for found in result.predictions.values() for part in (found.point, found.distances))
        if not all(np.isfinite(part[:]).all() for part in arrays if part is not None):
            raise FloatingPointError("some forecasts are not finite")
    run.results[0].notes = notes
    return [result.calibrated(setup) for result, setup in zip(run.results, setups, strict=True)]


class _Run:
    def __init__(self, model: SharedForecaster, setups: Sequence[Setup]) -> None:
        self.model, self.setups, self.seconds = model, setups, 0.0
        self.names = [setup.series.name for setup in setups]
        self.results: list[Backtest] = []

    def validate(self) -> None:
        known = self._until([setup.split.validation_end for setup in self.setups])
        with self._timed():
            starts = {name: setup.split.validation_start for name, setup in zip(self.names, self.setups, strict=True)}
            self.model.fit(known, self.setups[0].problem, starts)
            for series, setup in zip(connected(known), self.setups, strict=True):
                own = self.model.for_series(series.name)
                self.results.append(Backtest(own, {VALIDATION: _forecast(own, series, setup.origins(VALIDATION))}))
            self.model.refit(known)

    def test(self) -> None:
        fleet = connected(self._until([setup.split.test_end for setup in self.setups]))
        for result, series, setup in zip(self.results, fleet, self.setups, strict=True):
            if setup.probes and len(setup.origins(TEST)):
                _probe(result, series, setup)
        stages = np.array([[setup.split.validation_end, *setup.refits] for setup in self.setups]).T.tolist()
        pieces: list[list[PackedPrediction]] = [[] for _ in fleet]
        for stage, arrived in enumerate(stages):
            if stage:
                with self._timed():
                    self.model.update(self._until(arrived), dict(zip(self.names, stages[stage - 1], strict=True)))
            for result, series, setup, found in zip(self.results, fleet, self.setups, pieces, strict=True):
                origins = setup.origins(TEST)
                if len(origins := origins[setup.refits_before(origins) == stage]):
                    found.append(_forecast(result.forecaster, series, origins))
        for result, found in zip(self.results, pieces, strict=True):
            if found:
                result.predictions[TEST] = PackedPrediction.joined(found)

    def _until(self, ends: Sequence[int]) -> dict[str, SeriesData]:
        return {setup.series.name: setup.series.until(end) for setup, end in zip(self.setups, ends, strict=True)}

    @contextmanager
    def _timed(self) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds += time.perf_counter() - start


def _forecast(model: Forecaster, series: SeriesData, origins: Integers) -> PackedPrediction:
    return PackedPrediction.of(map(model.distribution, model.windows(series, origins).batches(ORIGINS_A_BATCH)))


def _probe(result: Backtest, series: SeriesData, setup: Setup) -> None:
    """Probes damage the table, so they go without issues. They are only ever set against one another."""
    fitted, origins, seasons = result.forecaster, setup.origins(TEST), Seasons.of(series.table.index)
    first = max(0, origins[0] - 2 * max(fitted.history_needed(seasons), 30 * seasons.day))
    recent, origins = (
        replace(series, table=series.table.iloc[first:], issues=None),
        origins[probed_places(len(origins))] - first,
    )
    tables = {UNDAMAGED: recent.table} | {probe.name: probe.apply(recent.table) for probe in setup.probes}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Trouble with damaged inputs shows in the scores.
        for name, table in tables.items():
            result.predictions[name] = PackedPrediction(fitted.predict(recent.with_table(table), origins))
    result.explanations = fitted.explanations(fitted.windows(recent, origins))
