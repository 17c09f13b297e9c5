"""Long work on a database, and the words for its failure."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Connection, Engine
from sqlalchemy.exc import DBAPIError

from gridshed.errors import GridshedError
from gridshed_vtn.store.statements import is_postgres

_NO_TIME_LIMITS = """
SELECT set_config(name, '0', true) FROM pg_settings WHERE name IN
('idle_in_transaction_session_timeout', 'statement_timeout', 'lock_timeout', 'transaction_timeout')
"""


@contextmanager
def long_transaction(engine: Engine) -> Iterator[Connection]:
    """Whatever time limits the server, the role or we have set, it takes as long as it takes."""
    with engine.begin() as connection:
        if is_postgres(connection):
            connection.exec_driver_sql(_NO_TIME_LIMITS)
        yield connection


@contextmanager
def only_transaction(engine: Engine) -> Iterator[Connection]:
    try:
        with long_transaction(engine) as connection:
            yield connection
    finally:
        engine.dispose()


def cause_of(error: Any) -> str:
    """The first line alone, since the others may quote a row."""
    return str(getattr(error, "orig", error)).partition("\n")[0]


@contextmanager
def failing_as(what: str) -> Iterator[None]:
    try:
        yield
    except (DBAPIError, sqlite3.Error) as error:
        raise GridshedError(f"{what}: {cause_of(error)}") from None
