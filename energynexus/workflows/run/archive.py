"""One job's rows in the archive. Names and values are only ever parameters of a statement."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

import pandas as pd
from sqlalchemy import Connection, Table, bindparam, inspect, select
from sqlalchemy.schema import CreateTable

from energynexus.storage.database import transaction
from energynexus.workflows.run.tables import FORECASTS, METADATA, Stamp


@dataclass(frozen=True)
class Archive:
    """Stamps are read in the data's `zone`."""

    url: str
    job: str
    zone: tzinfo | None

    def __repr__(self) -> str:
        return f"<Archive of {self.job}>"

    def create(self) -> None:
        with transaction(self.url) as connection:
            # An account that may only read and write rows can use tables that are there.
            existing = inspect(connection).get_table_names()
            for table in METADATA.sorted_tables:
                if table.name not in existing:
                    connection.execute(CreateTable(table, if_not_exists=True))

    def series(self) -> list[str]:
        """The names of those that have forecasts. There are none before the first run has made the tables."""
        with transaction(self.url) as connection:
            if not inspect(connection).has_table(FORECASTS.name):
                return []
            return sorted(connection.scalars(select(FORECASTS.c.series).where(FORECASTS.c.job == self.job).distinct()))

    def read(self, table: Table, *conditions: Any, columns: Sequence[str] = ()) -> pd.DataFrame:
        """The job's rows that meet the conditions, with these `columns` or else all."""
        wanted = [table.c[name] for name in columns or table.c.keys() if name != "job"]
        query = select(*wanted).where(table.c.job == self.job, *conditions).order_by(*table.primary_key)
        with transaction(self.url) as connection:
            rows = pd.DataFrame(connection.execute(query).all(), columns=[column.name for column in wanted])
        for column in wanted:
            if isinstance(column.type, Stamp):
                stamps = pd.to_datetime(rows[column.name], utc=True, format="ISO8601")
                rows[column.name] = stamps.dt.tz_convert(self.zone).dt.as_unit("us")
        return rows

    @contextmanager
    def writing(self) -> Iterator["ArchiveWriter"]:
        """All that is written in the block is stored, or nothing."""
        with transaction(self.url) as connection:
            yield ArchiveWriter(connection, self.job)


@dataclass(frozen=True)
class ArchiveWriter:
    connection: Connection
    job: str

    def replace(self, table: Table, rows: pd.DataFrame, by: Sequence[str]) -> None:
        """Store rows in the place of all that share their values of the columns `by`."""
        self.delete(table, rows[list(by)].drop_duplicates())
        if len(rows):
            self.connection.execute(table.insert(), _records(rows.assign(job=self.job)))

    def delete(self, table: Table, keys: pd.DataFrame) -> None:
        if len(keys):
            same = [table.c[name] == bindparam(name) for name in keys.columns]
            self.connection.execute(table.delete().where(table.c.job == self.job, *same), _records(keys))


def _records(rows: pd.DataFrame) -> list[dict[str, Any]]:
    return rows.astype(object).where(rows.notna(), None).to_dict("records")
