"""A database's errors say what to do, and never show the password."""

import traceback

import pytest
from sqlalchemy import text

from energynexus import InputError
from energynexus.storage.database import public_url, transaction, without_password


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("postgresql://me:sword%40fish@db:5432/x", "postgresql://me:***@db:5432/x"),
        ("postgresql://me:sword@fi/sh@db/x", "postgresql://me:***@db/x"),
        (
            "postgresql://db/x?user=me&password=sword&sslmode=require",
            "postgresql://db/x?user=me&password=***&sslmode=require",
        ),
        ("postgresql://me@db:5432/x", "postgresql://me@db:5432/x"),
        ("sqlite:////data/a@b.db", "sqlite:////data/a@b.db"),
    ],
)
def test_a_public_url_lacks_only_the_password(url, shown):
    assert public_url(url) == shown


def test_a_piece_of_a_password_that_was_taken_for_the_host_is_hidden():
    assert without_password('no host "fish@db"', "postgresql://me:sword@fish@db/x") == 'no host "***@db"'


@pytest.mark.parametrize(
    ("url", "words"),
    [("nosql://me:swordfish@127.0.0.1/x", "Give a URL"), ("postgresql://me:swordfish@:x/", "Give a URL")],
)
def test_a_bad_url_is_refused(url, words):
    with pytest.raises(InputError, match=words) as caught, transaction(url):
        pass
    assert "swordfish" not in "".join(traceback.format_exception(caught.value))


def test_a_wrong_password_is_named_and_not_shown(postgres_url):
    with transaction(postgres_url) as connection:
        assert connection.scalar(text("select 2")) == 2
    with (
        pytest.raises(InputError, match="authentication failed") as caught,
        transaction(postgres_url.replace("%40", "")),
    ):
        pass
    assert "swordfish" not in "".join(traceback.format_exception(caught.value))
