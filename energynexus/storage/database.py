"""Connecting to a database by its SQLAlchemy URL, with errors that never show the password."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING
from urllib.parse import unquote

from energynexus.errors import InputError

if TYPE_CHECKING:
    from sqlalchemy import Connection

HIDDEN = "***"
CONNECT_SECONDS = 20
# As a parameter, or after the user's name. That one runs to the last "@", since its own may be unescaped.
_PASSWORDS = (re.compile(r"([?&]\w*(?:password|pwd)=)([^&]+)", re.IGNORECASE), re.compile(r"(://[^:/]*:)(.+)(?=@)"))


def is_database_url(source: object) -> bool:
    return isinstance(source, str) and bool(re.match(r"(?!https?:)\w[\w+]+://", source))


def public_url(url: str, stand_in: str = HIDDEN) -> str:
    """The URL with `stand_in` in the place of its password."""
    for pattern in _PASSWORDS:
        url = pattern.sub(lambda found: found[1] + stand_in, url)
    return url


def without_password(text: str, url: str) -> str:
    """A driver's message without the URL's password, or any piece of it that was taken for the host."""
    for password in (found[2] for pattern in _PASSWORDS for found in pattern.finditer(url)):
        pieces = re.split("[@/:?]", password) if "@" in password else []
        for secret in filter(None, [password, unquote(password), *pieces]):
            text = text.replace(secret, HIDDEN)
    return text


@contextmanager
def transaction(url: str) -> Iterator["Connection"]:
    """Yield a new connection, and commit all that was done on it or nothing. Any failure is an `InputError`."""
    from sqlalchemy import NullPool, create_engine, make_url
    from sqlalchemy.exc import SQLAlchemyError

    def unusable(cause: object, fix: str) -> InputError:
        words = " ".join(without_password(str(cause), url).split())[:300]
        return InputError(f"Cannot use the database {public_url(url)} ({words}). {fix}")

    # No error is chained to its cause, whose text may have the password.
    try:
        address = make_url(url)
        timeout = {"postgresql": "connect_timeout", "sqlite": "timeout"}.get(address.get_backend_name())
        waiting = {timeout: CONNECT_SECONDS} if timeout and timeout not in address.query else {}
        engine = create_engine(address, poolclass=NullPool, connect_args=waiting)
    except ImportError as error:
        raise unusable(error, "Install its driver. For PostgreSQL: pip install 'energynexus[postgres]'") from None
    except (SQLAlchemyError, ValueError) as error:
        raise unusable(error, "Give a URL such as sqlite:///my.db or postgresql://user:password@host/name.") from None
    try:
        with engine.begin() as connection:
            yield connection
    except SQLAlchemyError as error:
        raise unusable(getattr(error, "orig", None) or error, "Check the URL and the server.") from None
