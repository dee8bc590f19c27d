"""Updating the absolute artifact paths in a SQLite store that was moved. MLflow has no call for it, so this is SQL."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.request import url2pathname

ARTIFACTS = "artifacts"
PATH_COLUMNS = [
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "storage_location"),
    ("model_versions", "source"),
]
# An experiment's folder, and within it perhaps that of one run or model, which is named by a random id.
LOCATION = re.compile(rf"file://(?P<root>.*?/{ARTIFACTS})(?P<item>/(models/m-)?[0-9a-f]{{32}}/artifacts)?")
LOCK_SECONDS = 60


def update_artifact_paths(database: Path, artifacts: Path) -> None:
    """Point the database at the folder `artifacts` for all that was moved or copied there, and at nothing else."""
    with closing(sqlite3.connect(database, timeout=LOCK_SECONDS)) as connection, connection:
        tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
        columns = [(table, column) for table, column in PATH_COLUMNS if table in tables]
        rows = [
            (table, column, row, location)
            for table, column in columns
            for row, location in connection.execute(f"SELECT rowid, {column} FROM {table}")
        ]
        moves = _moves({location for *_, location in rows if location}, artifacts)
        for table, column, row, location in rows:
            if location in moves:
                connection.execute(f"UPDATE {table} SET {column} = ? WHERE rowid = ?", (moves[location], row))


def _moves(locations: set[str], artifacts: Path) -> dict[str, str]:
    """The new location by the old one."""
    here = artifacts.as_uri()
    matches = (LOCATION.fullmatch(location) for location in locations if not location.startswith(here))
    elsewhere = {match[0]: (Path(url2pathname(match["root"])), match["item"] or "") for match in matches if match}
    arrived = {old for old, (_, item) in elsewhere.items() if item and Path(f"{artifacts}{item}").exists()}
    left = {elsewhere[old][0] for old in arrived}
    for old, (root, item) in elsewhere.items():
        # An experiment moved if some of its files did, or else if its old folder, of the same name, is gone.
        if not item and (root in left or (root.parent.name == artifacts.parent.name and not root.exists())):
            arrived.add(old)
    return {old: here + elsewhere[old][1] for old in arrived}
