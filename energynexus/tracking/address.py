"""Where a store is: an SQLite file, a server or another database."""

import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import getproxies

from filelock import FileLock
from sqlalchemy import URL, make_url

from energynexus.errors import InputError

CONNECT_SECONDS = 3


@dataclass(frozen=True)
class StoreAddress:
    """The URI of the "tracking" or the "registry" store. `database` is its file, if it is SQLite."""

    role: str
    uri: str
    database: Path | None = None

    @classmethod
    def parse(cls, role: str, uri: str) -> "StoreAddress":
        url = make_url(uri) if uri.startswith("sqlite:///") else None
        if url is None or not url.database or url.database.startswith((":memory:", "file:")):
            return cls(role, uri)
        # MLflow keeps a connection by its URI, so a relative one would not follow a change of directory.
        database = Path(url.database).resolve()
        return cls(role, str(url.set(database=database.as_posix())), database)

    @classmethod
    def of_file(cls, role: str, database: Path) -> "StoreAddress":
        """Escapes what means something else in a URI, such as "?" and "%"."""
        return cls.parse(role, str(URL.create("sqlite", database=database.as_posix())))

    @property
    def public(self) -> str:
        """The URI without any password in it."""
        return re.sub(r"//[^/]*@", "//", self.uri, count=1) if urlsplit(self.uri).username else self.uri

    @property
    def variable(self) -> str:
        return f"MLFLOW_{self.role.upper()}_URI"

    @contextmanager
    def opening(self) -> Iterator[None]:
        """Guard the first call to a store, which creates it if need be."""
        self.require_reachable()
        try:
            if self.database is None:
                yield
                return
            self.database.parent.mkdir(parents=True, exist_ok=True)
            # Two processes that create the tables at once would corrupt the schema.
            with FileLock(f"{self.database}.lock"):
                yield
        except InputError:
            raise
        except Exception as error:  # HTTP, SQL and disk stores share no error type.
            raise self.unusable(f"{type(error).__name__}: {str(error)[:300]}") from error

    def require_existing(self) -> None:
        """Only reading from a store must not leave an empty one behind."""
        self.require_reachable()
        if self.database and not self.database.exists():
            raise InputError(
                f"There is no MLflow store at {self.database}. "
                f"Run this where the model was logged, or set {self.variable}."
            )

    def require_reachable(self) -> None:
        """A server that refuses or never answers is found out in seconds."""
        address = urlsplit(self.uri)
        if address.scheme not in ("http", "https") or address.scheme in getproxies():
            return
        try:
            port = address.port or socket.getservbyname(address.scheme)
            with socket.create_connection((address.hostname, port), CONNECT_SECONDS) as connection:
                if address.scheme == "http":
                    connection.settimeout(2 * CONNECT_SECONDS)
                    connection.sendall(f"GET /health HTTP/1.0\r\nHost: {address.hostname}:{port}\r\n\r\n".encode())
                    connection.recv(1)
        except (OSError, ValueError) as error:
            raise self.unusable(str(error)) from error

    def unusable(self, cause: str) -> InputError:
        fallback = "track in ./mlruns" if self.role == "tracking" else "register in the tracking store"
        return InputError(
            f"Cannot reach the MLflow {self.role} store at {self.public} ({self.without_password(cause)}). "
            f"Check {self.variable}, or unset it to {fallback}."
        )

    def without_password(self, text: str) -> str:
        password = urlsplit(self.uri).password
        return text.replace(password, "***") if password else text
