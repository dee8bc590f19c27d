"""Other libraries' forecasts of a grid, on our split and origins, from history, calendar and holidays.

python -m benchmarks.grid_peers GRID [PEER ...]
"""

import logging
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import energynexus
from benchmarks.grids import TARGETS, grid
from benchmarks.kept import kept
from energynexus.arrays import Floats, Integers
from energynexus.data.calendar import Calendar
from energynexus.training.splits import Split

HORIZON, DAY, WEEK = 24, 24, 168
STEPS = np.arange(1, HORIZON + 1)
UNTUNED_TREES = {"n_estimators": 600, "learning_rate": 0.06, "num_leaves": 63}
STEPS_AN_ORIGIN = 8


class Grid:
    """Forecasts are (test origins, horizon, targets). The peers get gaps filled with the value before them."""

    def __init__(self, name: str) -> None:
        self.path, options = grid(name)
        table = energynexus.read(self.path, **options)[TARGETS]
        self.observed, self.values = table.to_numpy(), table.ffill().bfill().to_numpy()
        self.split, self.calendar = Split.holdout(len(table)), Calendar(table.index, str(options["holidays"]))
        self.origins = self.split.test_origins(HORIZON)
        weekend, self.holiday = self.calendar.weekday > 4, self.calendar.holiday()
        self.known = np.c_[self.calendar.features[:, :4], self.calendar.year_cycles[:, ::2], weekend, self.holiday]

    def errors(self, forecasts: Floats) -> list[float]:
        return np.nanmean(np.abs(forecasts - self.observed[self.origins[:, None] + STEPS]), axis=(0, 1)).tolist()


def naive(data: Grid, season: int) -> Floats:
    return data.values[data.origins[:, None] + STEPS - season]


def ridge(data: Grid) -> Floats:
    """Two weeks of all targets and the calendar ahead, with a penalty for each output by leave-one-out."""
    from sklearn.linear_model import RidgeCV
    from sklearn.preprocessing import StandardScaler

    scaler = StandardScaler().fit(data.values[: data.split.validation_start])
    scaled, origins = scaler.transform(data.values), np.arange(2 * WEEK - 1, data.split.test_start - HORIZON)

    def around(rows: Floats, origins: Integers, offsets: Integers) -> Floats:
        return rows[origins[:, None] + offsets].reshape(len(origins), -1)

    def inputs(origins: Integers) -> Floats:
        return np.c_[around(scaled, origins, -np.arange(2 * WEEK)), around(data.known, origins, STEPS)]

    model = RidgeCV(10.0 ** np.arange(-1, 5), alpha_per_target=True).fit(
        inputs(origins), around(scaled, origins, STEPS)
    )
    return model.predict(inputs(data.origins)).reshape(-1, HORIZON, len(TARGETS)) * scaler.scale_ + scaler.mean_


class TreeRows:
    """One target as a table with a row for an origin and a step. The trees learn the change from a day before."""

    def __init__(self, data: Grid, target: int) -> None:
        self.data, self.values = data, data.values[:, target]

    def sample(self, first: int, end: int) -> tuple[Floats, Floats]:
        origins = np.repeat(np.arange(max(first, 2 * WEEK + DAY), end - HORIZON), STEPS_AN_ORIGIN)
        rows = origins + np.random.default_rng(0).choice(STEPS, len(origins))
        return self._columns(origins, rows), self.values[rows] - self.values[rows - DAY]

    def forecast(self, settings: dict[str, Any]) -> Floats:
        origins = np.repeat(self.data.origins, HORIZON)
        rows = origins + np.resize(STEPS, len(origins))
        model = _trees(settings).fit(*self.sample(0, self.data.split.test_start))
        return (self.values[rows - DAY] + model.predict(self._columns(origins, rows))).reshape(-1, HORIZON)

    def _columns(self, origins: Integers, rows: Integers) -> Floats:
        calendar, values = self.data.calendar, self.values
        now, yesterday = values[origins], values[rows - DAY]
        dates = [rows - origins, calendar.slot[rows], calendar.weekday[rows], calendar.year_fraction[rows]]
        holidays = [self.data.holiday[rows - lag] for lag in (0, DAY, WEEK)]
        latest = [values[origins - lag] for lag in (1, 2, 5, 11, 23)]
        changes = [values[origins - lag] - values[origins - lag - DAY] for lag in (0, 1, 2, 5, 11)]
        changes += [now - values[origins - 1], now - values[origins - WEEK], now - yesterday]
        earlier_days = [values[rows - days * DAY] - yesterday for days in (2, 3, 6, 7, 14)]
        last_week = values[rows - WEEK] - values[rows - WEEK - DAY]
        levels = [self.data.values[origins], yesterday, *latest]
        return np.column_stack([*dates, *holidays, *levels, *changes, *earlier_days, last_week])


def _trees(settings: dict[str, Any]) -> Any:
    from lightgbm import LGBMRegressor

    return LGBMRegressor(objective="l1", subsample_freq=1, verbose=-1, **settings)


def lightgbm(data: Grid) -> Floats:
    return np.stack([TreeRows(data, target).forecast(UNTUNED_TREES) for target in range(len(TARGETS))], axis=-1)


def tuned_lightgbm(data: Grid, seconds: float) -> Floats:
    """Optuna shares the time between the targets, and tunes on validation. The final fits come on top."""
    import optuna
    from lightgbm import early_stopping

    def tuned(rows: TreeRows) -> dict[str, Any]:
        split = data.split
        train, check = rows.sample(0, split.validation_start), rows.sample(split.validation_start, split.test_start)

        def error(trial: Any) -> float:
            trial.suggest_float("learning_rate", 0.03, 0.3, log=True)
            trial.suggest_int("num_leaves", 7, 255, log=True)
            trial.suggest_int("min_child_samples", 20, 2000, log=True)
            trial.suggest_float("colsample_bytree", 0.2, 1.0)
            trial.suggest_float("subsample", 0.3, 1.0)
            trial.suggest_categorical("extra_trees", [False, True])
            model = _trees(trial.params | {"n_estimators": 1500})
            model.fit(*train, eval_set=[check], callbacks=[early_stopping(30, verbose=False)])
            trial.set_user_attr("n_estimators", model.best_iteration_)
            return float(model.best_score_["valid_0"]["l1"])

        study = optuna.create_study(sampler=optuna.samplers.TPESampler(n_startup_trials=5, seed=0))
        start = {"min_child_samples": 20, "colsample_bytree": 1.0, "subsample": 1.0, "extra_trees": False}
        study.enqueue_trial(UNTUNED_TREES | start)
        study.optimize(error, timeout=seconds / len(TARGETS))
        return study.best_params | study.best_trial.user_attrs

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    tables = [TreeRows(data, target) for target in range(len(TARGETS))]
    return np.stack([rows.forecast(tuned(rows)) for rows in tables], axis=-1)


def network(data: Grid, name: str, batch: int) -> Floats:
    """One of neuralforecast's models for the three targets, on a week of history, stopped on validation."""
    from neuralforecast import NeuralForecast, models

    known, split = pd.DataFrame(data.known.astype(float)).add_prefix("calendar_"), data.split
    stamps = data.calendar.index.tz_convert(None)
    rows = pd.concat(known.assign(ds=stamps, unique_id=number, y=own) for number, own in enumerate(data.values.T))
    quiet = {"logger": False, "enable_model_summary": False, "enable_progress_bar": False}
    training = {"max_steps": 1000, "windows_batch_size": batch, "early_stop_patience_steps": 3}
    model = getattr(models, name)(
        HORIZON, WEEK, futr_exog_list=list(known), scaler_type="standard", **training, **quiet
    )
    found = NeuralForecast([model], "h").cross_validation(
        rows, n_windows=len(data.origins), step_size=1, val_size=split.test_start - split.validation_start
    )
    forecasts = found.pivot(index=["cutoff", "ds"], columns="unique_id", values=name).to_numpy()
    return forecasts.reshape(len(data.origins), HORIZON, -1)


UNTUNED: dict[str, Callable[[Grid], Floats]] = {
    "yesterday": partial(naive, season=DAY),
    "last week": partial(naive, season=WEEK),
    "ridge": ridge,
    "LightGBM": lightgbm,
    "NHITS": partial(network, name="NHITS", batch=256),
    "LSTM": partial(network, name="LSTM", batch=128),
}


def scored(name: str, peer: str, forecast: Callable[[Grid], Floats]) -> dict[str, Any]:
    """A peer's test `mae` for each target of a grid, and its `seconds`."""

    def compute() -> dict[str, Any]:
        data, start = Grid(name), time.perf_counter()
        logging.disable(logging.WARNING)
        with warnings.catch_warnings(action="ignore"):
            return {"mae": data.errors(forecast(data)), "seconds": time.perf_counter() - start}

    return kept(f"{name} {peer}", grid(name)[0], sys.modules[__name__], compute)


if __name__ == "__main__":
    for wanted in sys.argv[2:] or UNTUNED:
        print(wanted, scored(sys.argv[1], wanted, UNTUNED[wanted]), flush=True)
