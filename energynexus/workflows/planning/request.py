"""The options of `compare`, `train` and `tune`, as the user gave them. Each is a keyword, a flag and a job file's key.

The command line reads this before any work, so it loads no large library.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from energynexus.data.option import FIRST, FLEET, PROTOCOL, RUNNING, SCORING, option, options_of
from energynexus.errors import InputError

if TYPE_CHECKING:
    from energynexus.catalogue.names import Entries, Entry
    from energynexus.catalogue.recipes import RecipeSource
    from energynexus.evaluation.calibration.bands import Levels, Quantiles
    from energynexus.evaluation.scores.scorecard import Metric

Span: TypeAlias = str | timedelta | None
Limit: TypeAlias = float | str | Sequence[str] | Mapping[str, float | str | None] | None

METRICS = ("mae", "rmse", "pinball")
COMPARE, TUNE, ONE_MODEL, TESTING = ("compare",), ("tune",), ("train", "tune"), ("compare", "tune")
SAVING = ("compare", "train")
# These say where and how a command runs, and change no forecast.
INCIDENTAL = ("job", "out", "jobs", "register", "scheduler")


@dataclass(frozen=True)
class Request:
    horizon: int | str | timedelta = option(
        24,
        "STEPS|SPAN",
        "How far to forecast: steps, a span such as 36h or 7D, or tomorrow for the next local day.",
        FIRST,
    )
    models: Entries = option(
        None, "A,B", "The models to compare. Default: those that suit the data.", FIRST, only=COMPARE
    )
    model: Entry | None = option(
        None, "NAME", "The model, such as combination or periodic_ridge.", FIRST, only=ONE_MODEL
    )
    out: str | Path | None = option(
        None,
        "DIR",
        "The folder for the results, the report, the models and job.yaml.",
        FIRST,
        Path,
        differs={
            "train": {"text": "The folder for the model."},
            "tune": {"metavar": "FILE", "text": "The recipe to write, for --config."},
        },
    )
    job: str | Path | None = option(None, "FILE", "Take options from a job file. A flag overrides it.", FIRST, Path)

    origin_time: str | time | Sequence[str | time] | None = option(
        None, "HH:MM", "Forecast only from origins stamped at this local time.", PROTOCOL, list[str]
    )
    delay: Span = option(None, "SPAN", "Targets and past inputs arrive this late, such as 2D.", PROTOCOL)
    refit_every: Span = option(None, "SPAN", "Refit through the test part, such as 28D or 1MS.", PROTOCOL, only=COMPARE)
    inputs_only: bool = option(False, "", "Forecast from future inputs and the calendar alone.", PROTOCOL, bool)
    known_for: Span = option(
        None, "SPAN", "Future inputs are known only this far ahead. Beyond it, earlier years stand in.", PROTOCOL
    )
    keep_zeros: bool = option(
        False, "", "Zeros and flat stretches are real readings, never a dead meter.", PROTOCOL, bool
    )
    floor: Limit = option(None, "[COL=]VALUE", "The lowest value to forecast, or none.", PROTOCOL, list[str])
    capacity: Limit = option(
        None,
        "[COL=]VALUE",
        "The highest value to forecast: a number, or a column that is known ahead.",
        PROTOCOL,
        list[str],
    )

    total: bool = option(False, "", "Add the sum of all series, as the series total.", FLEET, bool, only=SAVING)
    group: str | Sequence[str] | None = option(
        None, "COL", "Add a sum for each value of this static column.", FLEET, list[str], only=SAVING
    )

    test_from: str | date | None = option(
        None, "DATE", "The first stamp of the test part. Default: the last 15% of the rows.", SCORING, only=TESTING
    )
    validate_from: str | date | None = option(None, "DATE", "The first stamp of the validation part.", SCORING)
    metric: Metric = option(
        "mae", "|".join(METRICS), "The validation error that chooses the winner.", SCORING, only=COMPARE
    )
    level: Levels = option(None, "PERCENT", "A further interval beside 80 and 95.", SCORING, list[float], only=COMPARE)
    quantiles: Quantiles = option(
        None, "P,Q|N", "Quantile columns, such as 0.1,0.9, or 99 for that many even ones.", SCORING, only=COMPARE
    )
    benchmark: str | Sequence[str] | None = option(
        None, "COL", "Score this existing forecast too.", SCORING, list[str], only=COMPARE
    )
    robustness: bool = option(False, "", "Also test noise, gaps and extreme days.", SCORING, bool, only=COMPARE)
    folds: int = option(
        0,
        "N",
        "Also score on this many expanding windows before the test part.",
        SCORING,
        int,
        only=TESTING,
        differs={"tune": {"default": 3, "text": "Expanding windows that score each trial."}},
    )
    trials: int = option(
        30, "N", "Trials in all, counting those of earlier runs of this command.", SCORING, int, only=TUNE
    )
    minutes: float | None = option(None, "M", "Start no trial after this many minutes.", SCORING, float, only=TUNE)

    config: RecipeSource = option(None, "FILE", "A YAML recipe of model settings.", RUNNING, Path)
    seed: int = option(0, "N", "The same seed gives the same forecasts.", RUNNING, int)
    jobs: int | None = option(None, "N", "Worker processes. Default: one a core, up to 8.", RUNNING, int)
    scheduler: str | None = option(None, "ADDRESS", "Train on this Dask cluster.", RUNNING)
    register: str | None = option(
        None, "NAME", "Add the (best) model to MLflow's registry under this name.", RUNNING, only=SAVING
    )

    def __post_init__(self) -> None:
        if isinstance(self.horizon, str) and self.horizon.strip().lstrip("-").isdecimal():
            object.__setattr__(self, "horizon", int(self.horizon))
        if not (
            isinstance(self.horizon, str | timedelta) or (isinstance(self.horizon, Integral) and int(self.horizon) > 0)
        ):
            raise InputError(f"--horizon is the number of steps to forecast, 1 or more. Received {self.horizon!r}.")
        if not isinstance(self.folds, int) or self.folds < 0:
            raise InputError(f"--folds is a number of folds, such as 5. Received {self.folds!r}.")
        if self.metric not in METRICS:
            raise InputError(f'--metric is one of {", ".join(METRICS)}. Received "{self.metric}".')

    @property
    def entries(self) -> Entries:
        """The models that were named, or None for the defaults."""
        return self.models if self.model is None else [self.model]

    @property
    def benchmarks(self) -> list[str]:
        return as_texts(self.benchmark)

    def as_flags(self, command: str) -> dict[str, list[str] | bool]:
        """What bears on the forecasts and differs from the defaults, as the values of flags. It names no models."""
        flags: dict[str, list[str] | bool] = {}
        for name, declared in options_of(self, command).items():
            value = getattr(self, name)
            if (
                name in (*INCIDENTAL, "models", "model")
                or value is None
                or (name == "config" and isinstance(value, Mapping))
            ):
                continue
            if name in ("horizon", "seed", "trials") or as_texts(value) != as_texts(declared.default):
                flags[name] = value is True or ([",".join(as_texts(value))] if name == "quantiles" else as_texts(value))
        return flags


def as_texts(value: Any) -> list[str]:
    """An option's value, or each of its values, as it is typed after the flag."""
    if isinstance(value, Mapping):
        return [f"{column}={limit}" for column, limit in value.items()]
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return [_as_text(item) for item in (value if several else [value]) if item is not None]


def _as_text(value: Any) -> str:
    if isinstance(value, timedelta):
        return f"{value.days}D" if value == timedelta(value.days) else f"{value.total_seconds() / 60:g}min"
    return f"{value:%H:%M}" if isinstance(value, time) else str(value)
