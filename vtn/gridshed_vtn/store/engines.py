"""Where a database is, and connections to it."""

import sqlite3
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError

from gridshed.errors import GridshedError

# So that a server or a network that has gone silent is noticed. The URL may say otherwise.
_LIBPQ_DEFAULTS = {
    "application_name": "gridshed",
    "client_encoding": "utf8",
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "15000",
}
_POSTGRES_WRITER = (
    # A node that freezes must not hold the others' locks for long.
    "SET idle_in_transaction_session_timeout = '30s'",
    "SELECT set_config('synchronous_commit', 'on', false) "
    "WHERE current_setting('synchronous_commit') = 'off'",
)


def url_of(text: str, option: str = "--database") -> URL:
    try:
        url = make_url(
            text.replace("postgres://", "postgresql://", 1) if text.startswith("postgres:") else text
        )
    except (ArgumentError, ValueError):
        url = None
    if url and url.get_backend_name() == "postgresql":
        return url.set(drivername="postgresql+psycopg")
    if url and url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return sqlite_url(Path(str(url.database)))
    raise GridshedError(
        f"{option} takes the URL of a SQLite file, such as sqlite:////var/lib/gridshed/vtn.db, "
        "or one such as postgresql://gridshed@localhost/gridshed"
    )


def sqlite_url(path: Path) -> URL:
    return URL.create("sqlite", database=str(path))


def file_of(url: URL) -> Path | None:
    """None: it is PostgreSQL."""
    return Path(str(url.database)) if url.get_backend_name() == "sqlite" else None


def name_of(url: URL) -> str:
    """For messages, so without its password or options."""
    plain = URL.create("postgresql", url.username, None, url.host, url.port, url.database)
    return str(file_of(url) or plain)


def libpq_options(url: URL) -> dict[str, Any]:
    _, options = url.get_dialect()().create_connect_args(url)
    return _LIBPQ_DEFAULTS | dict(options)


def writing_engine(url: URL) -> Engine:
    if file_of(url):
        return _sqlite(
            url, ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"), "BEGIN IMMEDIATE"
        )
    # Each statement must see what was committed while the transaction waited for its locks.
    return _postgres(url, _POSTGRES_WRITER, "READ COMMITTED")


def reading_engine(url: URL) -> Engine:
    """Each transaction sees the database as of one moment."""
    if file_of(url):
        return _sqlite(url, ("query_only = ON",), "BEGIN")
    return _postgres(url, ("SET default_transaction_read_only = on",), "REPEATABLE READ")


def _sqlite(url: URL, pragmas: Sequence[str], start: str) -> Engine:
    engine = create_engine(url, hide_parameters=True)

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        connection.isolation_level = None  # the driver's own BEGIN leaves out reads and migrations
        for pragma in pragmas:
            connection.execute(f"PRAGMA {pragma}")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        connection.exec_driver_sql(start)

    return engine


def _postgres(url: URL, settings: Sequence[str], isolation: str) -> Engine:
    try:
        engine = create_engine(
            url,
            connect_args=libpq_options(url),
            isolation_level=isolation,
            pool_pre_ping=True,
            pool_size=2,
            hide_parameters=True,
        )
    except ImportError:
        raise GridshedError("PostgreSQL needs Gridshed's `postgres` extra: install `.[postgres]`") from None

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        for setting in ("SET jit = off", *settings):  # compiling takes longer than any query of ours
            connection.execute(setting)
        connection.commit()

    return engine
