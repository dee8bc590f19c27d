"""The options of `compare`, `train` and `tune` that say how forecasts are made and scored, as the user gave them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date, time, timedelta
from math import ceil
from typing import Any, TypeAlias, get_args

import numpy as np
import pandas as pd

from energynexus.catalogue.names import Entries
from energynexus.catalogue.recipes import RecipeSource
from energynexus.data.options import flag
from energynexus.errors import InputError, did_you_mean
from energynexus.evaluation.calibration.bands import Levels, Quantiles
from energynexus.evaluation.scores.scorecard import Metric
from energynexus.reading.grid.regular import Step
from energynexus.reading.grid.resampling import parse_step

Moment: TypeAlias = str | date | None
Span: TypeAlias = str | timedelta | None
Limit: TypeAlias = float | str | Sequence[str] | Mapping[str, float | None] | None


@dataclass(frozen=True)
class Request:
    """Each field is a keyword of `compare`, and a flag. The methods check them and turn them into the data's terms."""

    horizon: int = 24
    models: Entries = None
    folds: int = 0
    config: RecipeSource = None
    seed: int = 0
    level: Levels = None
    quantiles: Quantiles = None
    metric: Metric = "mae"
    origin_time: str | time | None = None
    benchmark: str | Sequence[str] | None = None
    robustness: bool = False
    test_from: Moment = None
    validate_from: Moment = None
    refit_every: Span = None
    delay: Span = None
    inputs_only: bool = False
    floor: Limit = None
    capacity: Limit = None

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "Request":
        """Take those of a function's arguments that belong here."""
        return cls(
            **{field.name: keywords[field.name] for field in fields(cls) if keywords.get(field.name) is not None}
        )

    def __post_init__(self) -> None:
        if not isinstance(self.horizon, int | np.integer) or self.horizon < 1:
            raise InputError(f"--horizon is the number of steps to forecast, 1 or more. Received {self.horizon!r}.")
        if not isinstance(self.folds, int) or self.folds < 0:
            raise InputError(f"--folds is a number of folds, such as 5. Received {self.folds!r}.")
        if self.metric not in get_args(Metric):
            raise InputError(f'--metric is one of {", ".join(get_args(Metric))}. Received "{self.metric}".')

    @property
    def benchmarks(self) -> list[str]:
        return [self.benchmark] if isinstance(self.benchmark, str) else list(self.benchmark or ())

    @property
    def time_of_origins(self) -> time | None:
        if self.origin_time is None or isinstance(self.origin_time, time):
            return self.origin_time
        try:
            hour, _, minute = str(self.origin_time).strip().partition(":")
            return time(int(hour), int(minute.removesuffix(":00") or 0))
        except ValueError as error:
            raise InputError(
                f'--origin-time is a local time of day such as 10:00. Received "{self.origin_time}".'
            ) from error

    def moment(self, name: str, index: pd.DatetimeIndex) -> pd.Timestamp | None:
        """A date option in the zone of the data."""
        if (given := getattr(self, name)) is None:
            return None
        try:
            if not re.match(r"\d{4}", str(given).strip()):
                raise ValueError("the day and the month could be either way round")
            moment = pd.Timestamp(str(given))
        except ValueError as error:
            raise InputError(
                f'{flag(name)} is a date such as 2024-07-01 or 2024-07-01T06:00. Received "{given}".'
            ) from error
        if moment.tz is None:
            return moment.tz_localize(index.tz, ambiguous=True, nonexistent="shift_forward")
        if index.tz is None:
            raise InputError(
                f"{flag(name)} has a zone and the data's stamps have none. Leave it out, or pass --timezone."
            )
        return moment.tz_convert(index.tz)

    def step(self, name: str) -> Step | None:
        """An option that is a length of time. Zero is none."""
        text = _as_text(getattr(self, name))
        if text is None or re.fullmatch(r"0+ ?[A-Za-z]*", text.strip()):
            return None
        try:
            return parse_step(text)
        except InputError as error:
            raise InputError(f'{flag(name)} is a length of time such as 6h, 28D or 1MS. Received "{text}".') from error

    def delay_rows(self, index: pd.DatetimeIndex) -> int:
        if (delay := self.step("delay")) is None or len(index) < 2:
            return 0
        rows = pd.Timedelta(microseconds=delay.length) / ((index[-1] - index[0]) / (len(index) - 1))
        return max(1, ceil(rows - 0.02))  # Months are not all of one length.

    def limits(self, name: str, targets: Sequence[str]) -> tuple[float | None, ...]:
        """`floor` or `capacity` for each target, from a number, "none", "COL=VALUE" or several of those."""
        unlimited, found = -np.inf if name == "floor" else np.inf, dict[str, float | None].fromkeys(targets)
        spelled = {target.casefold(): target for target in targets}
        for entry in sorted(_listed(getattr(self, name)), key=lambda entry: "=" in entry):
            column, _, text = entry.rpartition("=")
            if column and column.casefold() not in spelled:
                raise InputError(f'{flag(name)} names "{column}", which is no target.{did_you_mean(column, targets)}')
            value = unlimited if text.strip().lower() == "none" else pd.to_numeric(text, errors="coerce")
            if not (np.isfinite(value) or value == unlimited):
                raise InputError(f'{flag(name)} is a number, "none" or COL=NUMBER. Received "{entry}".')
            found |= dict.fromkeys([spelled[column.casefold()]] if column else targets, float(value))
        return () if set(found.values()) == {None} else tuple(found.values())

    def as_flags(self) -> dict[str, list[str] | bool]:
        """What differs from the defaults, as the values of flags. The models are the plan's to name."""
        flags: dict[str, list[str] | bool] = {}
        for field in fields(self):
            value = getattr(self, field.name)
            usual = value is None or (
                np.isscalar(value) and value == field.default and field.name not in ("horizon", "seed")
            )
            if not usual and field.name != "models" and not (field.name == "config" and isinstance(value, Mapping)):
                words = _listed(value)
                flags[field.name] = value is True or ([",".join(words)] if field.name == "quantiles" else words)
        return flags


def _listed(value: Any) -> list[str]:
    if isinstance(value, Mapping):
        return [f"{column}={limit}" for column, limit in value.items()]
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return [text for item in (value if several else [value]) if (text := _as_text(item)) is not None]


def _as_text(value: Any) -> str | None:
    if isinstance(value, timedelta):
        return f"{value.days}D" if value == timedelta(value.days) else f"{value.total_seconds() / 60:g}min"
    return None if value is None else f"{value:%H:%M}" if isinstance(value, time) else str(value)
