"""Brings a database to this release's format at the start, after a backup."""

import logging
from contextlib import AbstractContextManager
from pathlib import Path

from sqlalchemy import URL, Engine

from gridshed import snapshots
from gridshed.errors import GridshedError
from gridshed_vtn.store import engines, locks, schema
from gridshed_vtn.store.safekeeping import files
from gridshed_vtn.store.safekeeping.backup import back_up
from gridshed_vtn.store.safekeeping.sessions import failing_as, long_transaction

log = logging.getLogger(__name__)


def bring_up_to_date(url: URL, engine: Engine, backups: Path | None) -> None:
    """In one transaction. Without `backups`, those of a SQLite file go in a folder beside it."""
    name, path, latest = engines.name_of(url), engines.file_of(url), schema.formats()[0]
    with failing_as(f"cannot open the database {name}"):
        if path:
            files.refuse_if_moved(path)
            files.format_of(path)  # before the engine connects, which rewrites the header
            backups = backups or path.parent / "backups"
        with long_transaction(engine) as connection:
            if (format := schema.current_format(connection, name)) != latest and not path:
                locks.take(connection, None)
                format = schema.current_format(connection, name)  # another node may have been first
            if format in (None, latest):
                schema.migrate(connection, format)
                return
            log.info("backing up %s, to upgrade it from format %s to %s", name, format, latest)
            with (
                _backup(url, backups, format) as backup,
                failing_as(f"cannot upgrade {name}, which is left as it was"),
            ):
                schema.migrate(connection, format)
        log.info("upgraded %s; what it was before is in %s", name, backup)


def _backup(url: URL, folder: Path | None, format: str) -> AbstractContextManager[Path]:
    refusal = "the database is not upgraded without a backup"
    if folder is None:
        raise GridshedError(f"{refusal}, for which there is no folder")

    def write(path: Path) -> None:
        try:
            back_up(url, path)
        except GridshedError as error:
            raise GridshedError(f"{refusal}: {error}") from None

    return snapshots.backup_before(folder, f"vtn-format-{format}", write)
