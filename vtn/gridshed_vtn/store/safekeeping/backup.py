"""A backup of either database, while it is in use."""

import os
import sqlite3
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from sqlalchemy import URL

from gridshed import snapshots
from gridshed.errors import GridshedError
from gridshed.snapshots import Progress, quietly
from gridshed_vtn.store import engines, schema
from gridshed_vtn.store.safekeeping import files
from gridshed_vtn.store.safekeeping.sessions import failing_as, only_transaction


@dataclass(frozen=True)
class Copied:
    source: str
    target: str
    format: str  # of the target
    tables: dict[str, int]  # the rows in each
    remarks: list[str] = field(default_factory=list)


def back_up(url: URL, target: Path, progress: Progress = quietly) -> Copied:
    source, path, remarks = engines.name_of(url), engines.file_of(url), []
    with failing_as(f"cannot back up {source} to {target}"):
        if path:
            files.refuse_if_moved(path)  # or a nightly job would go on backing up what is no longer used
            files.existing_format(path)
        with snapshots.new_file(target) as draft:
            if path:
                _copy_sqlite(path, draft, progress)
            else:
                remarks = _copy_postgres(url, draft, progress)
            with closing(snapshots.open_untouched(draft)) as copy:
                snapshots.check(copy, source, progress)
                tables = files.count_rows(copy)
            format = files.existing_format(draft)
            snapshots.seal(draft)
    return Copied(source, str(target), format, tables, remarks)


def _copy_sqlite(path: Path, draft: Path, progress: Progress) -> None:
    # A VTN may start at any moment, and only an ordinary connection would notice.
    is_read_only = os.statvfs(path).f_flag & os.ST_RDONLY
    with closing(snapshots.open_untouched(path) if is_read_only else sqlite3.connect(path)) as source:
        snapshots.copy_pages(source, draft, progress)


def _copy_postgres(url: URL, draft: Path, progress: Progress) -> list[str]:
    with only_transaction(engines.reading_engine(url)) as connection:
        from gridshed_vtn.store.safekeeping.copier import Copier  # it needs the `postgres` extra

        format = schema.current_format(connection, engines.name_of(url))
        if format is None:
            raise GridshedError(f"{engines.name_of(url)} is empty")
        with closing(snapshots.open_draft(draft)) as file:
            files.migrate_draft(file, None, format)  # so later migrations find just what they expect
            copier = Copier(file, connection, progress)
            copier.to_sqlite()
    return copier.remarks
