"""All models' backtests of one series, as the tables that users get."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from energynexus.arrays import Floats, Integers
from energynexus.contracts.forecaster import Family
from energynexus.contracts.prediction import interpolate
from energynexus.data.calendar import Seasons
from energynexus.evaluation.backtest.run import Backtest
from energynexus.evaluation.backtest.setup import TEST, VALIDATION, Setup
from energynexus.evaluation.calibration.bands import Bands, Fan, tails
from energynexus.evaluation.scores import metrics
from energynexus.evaluation.scores.benchmark import PREFIX, benchmark_target
from energynexus.evaluation.scores.significance import diebold_mariano, holm

Metric = Literal["mae", "rmse", "pinball"]
OVER_ORIGINS, OVER_ALL = 0, (0, 1)
NORMAL_68 = 68.27  # The level whose bounds lie one standard deviation from the mean.


@dataclass(frozen=True)
class Scoring:
    """The winner is chosen by `metric`. `benchmarks` are forecast columns of the table, and `families` are by model."""

    bands: Bands = field(default_factory=Bands)
    metric: Metric = "mae"
    benchmarks: tuple[str, ...] = ()
    families: Mapping[str, Family] = field(default_factory=dict)

    @property
    def pinball_quantiles(self) -> tuple[float, ...]:
        return self.bands.quantiles or metrics.DECILES

    def rank(self, errors: Mapping[str, float], *families: str) -> list[str]:
        """Models from the lowest error to the highest, of the given families or of all."""

        def order(name: str) -> tuple[float, bool]:
            # Rounding lets a model win against a combination that is only itself.
            error = np.nan_to_num(np.log(errors[name]), nan=np.inf)
            return round(float(error), 9), self.families.get(name) == "combination"

        return sorted((name for name in errors if not families or self.families.get(name) in families), key=order)


class Scorecard:
    """Arrays are (test origins, scored steps, targets). `origins` are the rows before step 1."""

    def __init__(self, setup: Setup, results: Mapping[str, Backtest], scoring: Scoring) -> None:
        self.setup, self.results, self.scoring = setup, results, scoring
        table, problem = setup.table, setup.problem
        self.origins, self.horizon = setup.origins(TEST) + problem.delay, problem.horizon - problem.delay
        self.targets, self.actual = list(problem.targets), setup.ahead(setup.observed)
        tested = results if len(self.origins) else {}
        self.forecasts = {name: result.forecasts[TEST][:, setup.steps] for name, result in tested.items()}
        self._scored_targets = {name: list(range(len(self.targets))) for name in tested}
        for column in scoring.benchmarks if tested else ():
            target, forecast = benchmark_target(table, column, problem), np.full_like(self.actual, np.nan)
            forecast[..., target] = setup.ahead(table[[column]].to_numpy())[..., 0]
            self.forecasts[PREFIX + column], self._scored_targets[PREFIX + column] = forecast, [target]

    def fan(self, name: str, part: str = TEST) -> Fan | None:
        """A model's calibrated quantiles. They are large, so they are not kept. A benchmark has none."""
        result = self.results.get(name)
        return result.fan(self.setup, part).steps(self.setup.steps) if result and result.calibration else None

    @cached_property
    def validation(self) -> dict[str, dict[str, Floats]]:
        """By metric and model, an error a target: the MAE, and the metric that chooses the winner."""
        truth = self.setup.ahead(self.setup.trusted, VALIDATION)

        def error(name: str, metric: str) -> Floats:
            if metric == "pinball" and (fan := self.fan(name, VALIDATION)):
                return metrics.observed_mean(metrics.pinball_loss(truth, fan, self.scoring.pinball_quantiles), OVER_ALL)
            power = 2 if metric == "rmse" else 1
            misses = np.abs(self.results[name].forecasts[VALIDATION][:, self.setup.steps] - truth)
            return metrics.observed_mean(misses**power, OVER_ALL) ** (1 / power)

        return {
            metric: {name: error(name, metric) for name in self.results}
            for metric in dict.fromkeys(["mae", self.scoring.metric])
        }

    def ranked(self, *families: str) -> list[str]:
        """Models from best to worst on validation, of the given families or of all."""
        errors = self.validation[self.scoring.metric]
        return self.scoring.rank({name: metrics.geometric_mean(own) for name, own in errors.items()}, *families)

    @property
    def overlap(self) -> int:
        """The number of consecutive origins whose errors are unknown to one another."""
        return self.setup.overlap

    @cached_property
    def rows(self) -> Integers:
        """(test origins, scored steps): the row of each forecast. Steps that are not wanted may repeat the last row."""
        return np.minimum(self.origins[:, None] + np.arange(1, self.horizon + 1), len(self.setup.table) - 1)

    def tables(self, name: str) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        """One model's rows of the leaderboard, of the scores by step and of the test forecasts."""
        fan, targets = self.fan(name), self._scored_targets[name]
        columns = self.scoring.bands.columns(fan) if fan else {}
        overall, by_step = self._scores(name, fan, columns)
        board = {"model": name, "target": np.take(self.targets, targets), "best": name == self.ranked()[0]}
        board |= {score: values[targets] for score, values in overall.items()}
        board["p_value"] = [self._p_values[target].get(name, np.nan) for target in targets]
        if name in self.results:
            board |= {f"validation_{metric}": errors[name] for metric, errors in self.validation.items()}
            board["fit_seconds"] = self.results[name].seconds
        steps = {"model": name, "target": np.repeat(np.take(self.targets, targets), self.horizon)}
        steps["step"] = np.tile(np.arange(1, self.horizon + 1), len(targets))
        steps |= {score: values.T[targets].ravel() for score, values in by_step.items()}
        ever_wanted = np.tile(self.setup.wanted().any(axis=0), len(targets))
        return pd.DataFrame(board), pd.DataFrame(steps)[ever_wanted], self._predictions(name, columns)

    def cube(self, column: pd.Series) -> Floats:
        """A column of a model's test forecasts from `tables`, as an array like the others."""
        values = np.full_like(self.actual, np.nan)
        values[self.setup.wanted()] = column.to_numpy().reshape(len(self.targets), -1).T
        return values

    @cached_property
    def _p_values(self) -> list[dict[str, float]]:
        """For each target, every model against the best, corrected for their number."""
        best, found = self.ranked()[0], []
        for target in range(len(self.targets)):
            rivals = [name for name, targets in self._scored_targets.items() if name != best and target in targets]
            raw = []
            for rival in rivals:
                errors = np.abs(
                    [self.forecasts[name][..., target] - self.actual[..., target] for name in (rival, best)]
                )
                first, second = metrics.observed_mean(np.where(np.isnan(errors).any(axis=0), np.nan, errors), 2)
                raw.append(diebold_mariano(first, second, self.overlap))
            found.append(dict(zip(rivals, holm(np.array(raw)), strict=True)))
        return found

    def _predictions(self, name: str, bands: Mapping[str, Floats]) -> pd.DataFrame:
        """A benchmark has no bounds, and no rows in its gaps."""
        forecast = self.forecasts[name]
        blank = np.broadcast_to(np.nan, forecast.shape)
        columns = {"actual": self.actual, "forecast": forecast}
        columns |= {column: bands.get(column, blank) for column in self.scoring.bands.names}
        values = {column: array.transpose(2, 0, 1).ravel() for column, array in columns.items()}
        model = pd.Categorical.from_codes(np.zeros(forecast.size, np.int8), [name])
        table = pd.DataFrame({"model": model} | self._keys | values, copy=False)
        if self.setup.problem.tomorrow:
            table = table[np.tile(self.setup.wanted().ravel(), len(self.targets))]
        return table if name in self.results else table.dropna(subset="forecast")

    @cached_property
    def _keys(self) -> dict[str, object]:
        index, (count, horizon, targets) = self.setup.table.index, self.actual.shape
        target, place, step = np.indices((targets, count, horizon)).reshape(3, -1)
        origins = self.origins[place]
        keys = {"origin": index[origins], "timestamp": index[self.rows[place, step]], "step": step + 1}
        return {"target": pd.Categorical.from_codes(target, self.targets)} | keys

    @cached_property
    def active(self) -> np.ndarray:
        """Where there was output a day earlier: daylight, for solar."""
        return self.setup.ahead(metrics.active_rows(self.setup.observed, self._season)) > 0

    @cached_property
    def _season(self) -> int:
        return Seasons.of(self.setup.table.index).shortest

    def _scores(self, name: str, fan: Fan | None, bands: Mapping[str, Floats]) -> list[dict[str, Floats]]:
        """Over all steps, and by step."""
        unit = metrics.naive_error(self.setup.trusted[: self.setup.split.validation_start], self._season)
        losses = self._own_uncertainty(name)
        if fan:
            pinball = metrics.pinball_loss(self.actual, fan, self.scoring.pinball_quantiles)
            losses = {"pinball": pinball, "crps": metrics.crps(self.actual, fan)} | losses
        found = []
        for axis in (OVER_ALL, OVER_ORIGINS):
            scores = metrics.point_scores(self.actual, self.forecasts[name], unit, axis)
            for level in self.scoring.bands.levels if fan else ():
                bounds = bands[f"lower_{level:g}"], bands[f"upper_{level:g}"]
                scores |= metrics.interval_scores(self.actual, *bounds, level, self.active, axis)
            found.append(scores | {score: metrics.observed_mean(values, axis) for score, values in losses.items()})
        return found

    def _own_uncertainty(self, name: str) -> dict[str, Floats]:
        """Whether a model's own 95% band held, and how an ensemble's deviation splits into noise and disagreement."""
        if name not in self.results:
            return {}
        own, steps = self.results[name].predictions[TEST].unpacked(), self.setup.steps
        deviation: Floats
        if own.quantiles is not None:
            edges = interpolate(own.quantiles[:, steps], np.r_[tails(95), tails(NORMAL_68)])
            lower, upper, deviation = edges[..., 0], edges[..., 1], (edges[..., 3] - edges[..., 2]) / 2
        elif own.spread is not None:
            deviation = own.spread[:, steps]
            lower, upper = (self.forecasts[name] + side * deviation for side in (-1.96, 1.96))
        else:
            return {}
        covered = 100.0 * ((lower <= self.actual) & (self.actual <= upper))
        found = {"raw_coverage_95": np.where(np.isnan(self.actual), np.nan, covered)}
        if own.spread is not None:
            spread = own.spread[:, steps]
            found |= {"noise": np.sqrt(np.maximum(deviation**2 - spread**2, 0)), "disagreement": spread}
        return found
