"""One job's rows in the archive. Names and values are only ever parameters of a statement."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

import pandas as pd
from sqlalchemy import Connection, Table, bindparam, inspect
from sqlalchemy.schema import CreateTable

from energynexus.storage.database import transaction
from energynexus.workflows.run.tables import METADATA, RUNS, Stamp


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

    def exists(self) -> bool:
        with transaction(self.url) as connection:
            return inspect(connection).has_table(RUNS.name)

    def read(self, table: Table, *conditions: Any) -> pd.DataFrame:
        query = table.select().where(table.c.job == self.job, *conditions).order_by(*table.primary_key)
        with transaction(self.url) as connection:
            rows = pd.DataFrame(connection.execute(query).all(), columns=table.c.keys())
        for column in table.c:
            if isinstance(column.type, Stamp):
                stamps = pd.to_datetime(rows[column.name], utc=True, format="ISO8601")
                rows[column.name] = stamps.dt.tz_convert(self.zone).dt.as_unit("us")
        return rows.drop(columns="job")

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
