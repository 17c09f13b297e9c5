"""Where a database is, and connections to it."""

import sqlite3
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.exc import ArgumentError, DataError, OperationalError

from gridshed.errors import GridshedError
from gridshed_vtn.store.dialects import DRIVER

# So that a server or a network that has gone silent is noticed. The URL may say otherwise.
_LIBPQ_DEFAULTS = {
    "application_name": "gridshed",
    "client_encoding": "utf8",
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "15000",
    "target_session_attrs": "primary",  # a standby lags, and passes on no notification
}
_POSTGRES_SETTINGS = (
    "SET jit = off",  # compiling takes longer than any query of ours
    "SET enable_material = off",  # so that a join looks rows up, even if it expects very few
    "SET extra_float_digits = 1",  # so that a number comes back as it was stored
)
# A prepared statement keeps its plan while a table grows from nothing to a fleet's size. With this,
# unlike None, psycopg still prepares one that it runs for each of many rows.
_NEVER = 2**62
_READ_ONLY, _BEYOND_A_LIMIT = "25006", "54"  # an SQLSTATE, and a class of them
_POSTGRES_WRITER = (
    # The check of a foreign key keeps its plan, even one that was made for a table of three rows.
    "SET enable_seqscan = off",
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
    engine = create_engine(url.set(drivername=f"sqlite+{DRIVER}"), hide_parameters=True)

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
            url.set(drivername=f"postgresql+{DRIVER}"),
            connect_args=libpq_options(url) | {"prepare_threshold": _NEVER},
            execution_options={"preserve_rowcount": True},  # or an INSERT has none
            isolation_level=isolation,
            pool_pre_ping=True,
            pool_size=2,
            hide_parameters=True,
        )
    except ImportError:
        raise GridshedError("PostgreSQL needs Gridshed's `postgres` extra: install `.[postgres]`") from None

    from gridshed_vtn.store.numerics import PlainNumbers  # it needs the extra

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        if (encoding := connection.info.parameter_status("server_encoding")) != "UTF8":
            connection.close()
            raise GridshedError(
                f"{name_of(url)} has the encoding {encoding}; "
                "make one with `createdb --encoding UTF8 --template template0`"
            )
        connection.adapters.register_loader("numeric", PlainNumbers)
        connection.execute("; ".join((*_POSTGRES_SETTINGS, *settings)))
        connection.commit()

    event.listen(engine, "handle_error", _lay_blame)
    return engine


def _lay_blame(context: ExceptionContext) -> Exception | None:
    """Callers take an OperationalError for the database's fault, which may pass, and no other."""
    error, statement = context.original_exception, context.statement
    state = getattr(error, "sqlstate", None) or ""
    if state.startswith(_BEYOND_A_LIMIT):
        return DataError(statement, None, error)
    if context.is_pre_ping or not context.sqlalchemy_exception:
        return None
    if state == _READ_ONLY:
        context.is_disconnect = True  # a session stays so, even once the server takes writes again
        return OperationalError(statement, None, error)
    if context.is_disconnect:
        return OperationalError(statement, None, error, connection_invalidated=True)
    return None
