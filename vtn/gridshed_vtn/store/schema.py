"""The formats of a database, and the way from each to this release's."""

import importlib
import pkgutil
import re
from collections.abc import Callable, Collection, Iterable
from functools import cache
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, MetaData, inspect

from gridshed.errors import GridshedError
from gridshed_vtn.store import tables
from gridshed_vtn.store.statements import is_postgres
from gridshed_vtn.store.tables.base import metadata

_FORMAT = re.compile(r"\d{4}")


def all_tables() -> MetaData:
    for module in pkgutil.iter_modules(tables.__path__, f"{tables.__name__}."):
        importlib.import_module(module.name)
    return metadata


def _alembic(connection: Connection | None = None) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", "gridshed_vtn.store:migrations")
    return config


@cache
def formats() -> list[str]:
    """The latest first."""
    return [script.revision for script in ScriptDirectory.from_config(_alembic()).walk_revisions()]


def format_of(ask: Callable[[str], Iterable[Any]], tables: Collection[str], name: object) -> str | None:
    """None: it is empty. One that is not ours to open is refused. `ask` runs a query."""
    if not tables:
        return None
    stamped = "alembic_version" in tables
    found = [str(each) for (each,) in ask("SELECT version_num FROM alembic_version")] if stamped else []
    if len(found) == 1 and _FORMAT.fullmatch(found[0]) and found[0] > formats()[0]:
        raise GridshedError(f"{name} was written by a newer Gridshed (format {found[0]}); upgrade to open it")
    if len(found) != 1 or found[0] not in formats() or "vens" not in tables:
        raise GridshedError(f"{name} is some other program's database")
    return found[0]


def current_format(connection: Connection, name: object) -> str | None:
    return format_of(connection.exec_driver_sql, inspect(connection).get_table_names(), name)


def migrate(connection: Connection, current: str | None, to: str = "head") -> None:
    """In the caller's transaction."""
    if current is None and is_postgres(connection):  # the first migrations are for SQLite alone
        all_tables().create_all(connection)
        command.stamp(_alembic(connection), "head")
    elif current != formats()[0]:
        command.upgrade(_alembic(connection), to)
