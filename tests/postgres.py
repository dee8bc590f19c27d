"""A real PostgreSQL on a free loopback port, for the tests that ask for `postgres_url`."""

import os
import shutil
import subprocess
import uuid
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from sqlalchemy import URL, NullPool, create_engine, text

from tests.services import free_port

# A URL must escape some of these characters, so a leak can take either form. Both have the word in the middle.
PASSWORD = "p@ss/swordfish:1"


@dataclass(frozen=True)
class PostgresServer:
    port: int

    def url(self, database):
        url = URL.create("postgresql+psycopg", "tester", PASSWORD, "127.0.0.1", self.port, database)
        return url.render_as_string(hide_password=False)

    def execute(self, statement):
        with create_engine(self.url("postgres"), isolation_level="AUTOCOMMIT", poolclass=NullPool).connect() as link:
            link.execute(text(statement))


def _programs():
    """Debian keeps the server's programs off the path."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if found is None:
        pytest.skip("PostgreSQL is not installed; on Debian, apt-get install postgresql")
    return Path(found).resolve().parent


@pytest.fixture(scope="session")
def postgres_server():
    pytest.importorskip("psycopg", reason="psycopg is not installed; pip install 'energynexus[postgres]'")
    programs, port = _programs(), free_port()
    user = "postgres" if os.geteuid() == 0 else None  # The server refuses to run as root.
    with TemporaryDirectory(prefix="postgres-") as folder:

        def call(program, *arguments):
            line = [programs / program, "--pgdata", "data", *arguments]
            subprocess.run(line, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL, timeout=120)

        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)
        call("initdb", "-U", "tester", "--pwfile=password", "--auth=scram-sha-256", "-E", "UTF8", "--no-locale", "-N")
        # The server's own zone is one that no test uses, so that a stamp which takes it on is found out.
        settings = f"-h 127.0.0.1 -p {port} -k '' -F -c timezone=Asia/Kathmandu"
        call("pg_ctl", "start", "--wait", "--log", "log", "-o", settings)
        try:
            yield PostgresServer(port)
        finally:
            call("pg_ctl", "stop", "--mode", "immediate")


@pytest.fixture
def postgres_url(postgres_server):
    """The URL, with its password, of a new empty database."""
    name = f"test_{uuid.uuid4().hex}"
    postgres_server.execute(f"create database {name}")
    return postgres_server.url(name)
