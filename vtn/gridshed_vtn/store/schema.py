"""Brings a database to this release's format."""

import importlib
import pkgutil
from functools import cache

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, MetaData, inspect

from gridshed.errors import GridshedError
from gridshed_vtn.store import tables
from gridshed_vtn.store.statements import is_postgres
from gridshed_vtn.store.tables.base import metadata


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


def migrate(connection: Connection, name: str) -> None:
    known = formats()
    current = MigrationContext.configure(connection).get_current_revision()
    if current is None and inspect(connection).get_table_names():
        raise GridshedError(f"{name} is some other program's database")
    if current and current not in known:
        raise GridshedError(f"{name} was written by a newer Gridshed (format {current}); upgrade to open it")
    if current is None and is_postgres(connection):  # the first migrations are for SQLite alone
        all_tables().create_all(connection)
        command.stamp(_alembic(connection), "head")
    elif current != known[0]:
        command.upgrade(_alembic(connection), "head")
