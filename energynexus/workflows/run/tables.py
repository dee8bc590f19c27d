"""The archive's tables. Each row has the name of its `job`, so that several jobs can share a database."""

from datetime import datetime
from typing import Any

import pandas as pd
from sqlalchemy import JSON, Boolean, Column, DateTime, Dialect, Double, Integer, MetaData, String, Table, Text
from sqlalchemy.types import TypeDecorator, TypeEngine

BOUNDS = ("lower_80", "upper_80", "lower_95", "upper_95")
FIGURES = ("mae", "bias", "coverage_80", "coverage_95", "naive_mae", "level")


class Stamp(TypeDecorator):
    """A moment in UTC, or the clock's reading for data without a zone. SQLite would drop the zone, so it gets text."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> TypeEngine:
        return dialect.type_descriptor(Text() if dialect.name == "sqlite" else DateTime(timezone=True))

    def process_bind_param(self, value: pd.Timestamp | None, dialect: Dialect) -> str | datetime | None:
        if value is None:
            return None
        utc = value.tz_convert("UTC") if value.tz else value.tz_localize("UTC")
        if dialect.name == "sqlite":
            return (utc if value.tz else value).isoformat()
        return utc.to_pydatetime()


def _key(name: str, kind: Any = None) -> Column:
    return Column(name, kind or Text().with_variant(String(190), "mysql", "mariadb"), primary_key=True)


METADATA = MetaData()
FORECASTS = Table(
    "forecasts",
    METADATA,
    _key("job"),
    _key("series"),
    _key("origin", Stamp),
    _key("target"),
    _key("timestamp", Stamp),
    Column("step", Integer),
    *(Column(name, Double) for name in ("forecast", *BOUNDS)),
    Column("other_bounds", JSON(none_as_null=True)),
    Column("fallback", Boolean),
    Column("model", Text),
    Column("model_version", Integer),
    Column("made_at", Stamp),
    Column("zone", Text),
)
RUNS = Table(
    "runs",
    METADATA,
    _key("job"),
    _key("origin", Stamp),
    Column("moment", Stamp),
    Column("live", Boolean),
    Column("made_at", Stamp),
    Column("model_version", Integer),
    Column("forecasts", Integer),
    Column("fallbacks", Integer),
)
FINDINGS = Table(
    "findings", METADATA, _key("job"), _key("origin", Stamp), _key("number", Integer), Column("finding", Text)
)
MODELS = Table(
    "models",
    METADATA,
    _key("job"),
    _key("number", Integer),
    Column("moment", Stamp),
    Column("event", Text),
    Column("detail", Text),
    Column("registered_as", Text),
    Column("model_version", Integer),
    Column("trained_version", Integer),
    Column("learned_until", Stamp),
    Column("settings", Text),
    Column("confirmed", Boolean),
)
BACKTESTS = Table(
    "backtests",
    METADATA,
    _key("job"),
    _key("trained_version", Integer),
    _key("series"),
    _key("target"),
    _key("step", Integer),
    *(Column(name, Double) for name in FIGURES),
)
WEATHER = Table(
    "weather",
    METADATA,
    _key("job"),
    _key("request"),
    _key("issued", Stamp),
    _key("timestamp", Stamp),
    Column("origin", Stamp),
    Column("source", Text),
    Column("inputs", JSON),
)
