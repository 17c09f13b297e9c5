"""Copies of SQLite files. Each is private, checked, and either whole or absent, and replaces nothing."""

import errno
import fcntl
import filecmp
import os
import shutil
import sqlite3
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from tempfile import mkdtemp

from gridshed.errors import GridshedError, os_reason

Progress = Callable[[str, int, int | None], None]  # what is being done, how much is, and out of what

_SCRATCH = ".gridshed-unfinished-"
_PAGES_AT_A_TIME = 4096
# In SQLite's header. The first of these is 1, or in WAL mode 2.
_WRITE_VERSION, _APPLICATION_ID, _HEADER_BYTES = 18, slice(68, 72), 100


def quietly(doing: str, done: int, total: int | None) -> None:
    """The `Progress` that nobody watches."""


def beside(path: Path, ending: str) -> Path:
    return path.with_name(path.name + ending)


def dated(stem: str) -> str:
    return f"{stem}-{datetime.now(UTC):%Y%m%dT%H%M%S.%f}"[:-3] + "Z.db"


def open_untouched(path: Path) -> sqlite3.Connection:
    """For reading. An ordinary connection folds a leftover log into the file as it closes."""
    path = path.resolve()
    how = "mode=ro" if beside(path, "-wal").exists() else "mode=ro&immutable=1"
    return sqlite3.connect(f"{path.as_uri()}?{how}", uri=True, isolation_level=None)


def open_draft(path: Path) -> sqlite3.Connection:
    """A draft that fails is thrown away, so it needs no journal."""
    draft = sqlite3.connect(path, isolation_level=None)
    draft.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -32000")
    return draft


def copy_pages(source: sqlite3.Connection, path: Path, progress: Progress = quietly) -> None:
    """`source` as of one moment, holding up none of its writers. The copy is one file, with no log."""
    source.execute("BEGIN")
    try:
        # A read also fixes the moment. Without one, each write would start the copy afresh.
        (size,) = source.execute(
            "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        ).fetchone()
        if size > (free := shutil.disk_usage(path).free):  # to try would fill a disk that others need
            raise sqlite3.OperationalError(f"the disk is too full: it has {free:,} bytes for {size:,}")
        with closing(open_draft(path)) as draft:
            source.backup(
                draft,
                pages=_PAGES_AT_A_TIME,
                progress=lambda _, left, total: progress("Copying", total - left, total),
            )
    finally:
        source.rollback()
    open_draft(path).close()


def check(database: sqlite3.Connection, name: object, progress: Progress = quietly) -> None:
    progress("Checking", 0, None)
    database.set_progress_handler(lambda: None, 100_000)  # so that a signal gets through
    try:
        (verdict,) = database.execute("PRAGMA integrity_check(1)").fetchone()
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_INTERRUPT:
            raise KeyboardInterrupt from None
        raise
    finally:
        database.set_progress_handler(None, 0)
    if verdict != "ok":
        raise GridshedError(f"{name} is damaged: {verdict.splitlines()[-1]}")


def seal(path: Path) -> None:
    """SQLite would not notice a changed value, so the file gets a checksum as its application_id."""
    with path.open("r+b") as file:
        file.seek(_APPLICATION_ID.start)
        file.write(_checksum(path))


def check_seal(path: Path) -> None:
    """A file that has none, or has since been served, is not a backup but a database, and passes."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    found = header[_APPLICATION_ID]
    if any(found) and header[_WRITE_VERSION] == 1 and found != _checksum(path):
        raise GridshedError(f"{path} is damaged, or has been changed since it was made: its checksum differs")


def _checksum(path: Path) -> bytes:
    crc = 0
    with path.open("rb") as file:
        file.seek(_HEADER_BYTES)
        while chunk := file.read(1 << 20):
            crc = zlib.crc32(chunk, crc)
    return (crc or 1).to_bytes(4)


@contextmanager
def scratch_file(folder: Path) -> Iterator[Path]:
    """An empty file that only this user can reach. What a killed process leaves, the next one removes."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for lock_file in folder.glob(f"{_SCRATCH}*/lock"):
        with suppress(OSError), lock_file.open("r+b") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            shutil.rmtree(lock_file.parent)
    own = Path(mkdtemp(prefix=_SCRATCH, dir=folder))
    try:
        with (own / "new-lock").open("wb") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            (own / "new-lock").rename(own / "lock")  # only now may others try it
            (own / "draft").touch(0o600)
            yield own / "draft"
    finally:
        shutil.rmtree(own, ignore_errors=True)


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """A draft, which is on disk as `path` when the block ends well."""
    try:
        if os.path.lexists(path):
            raise FileExistsError
        with scratch_file(path.parent) as draft:
            yield draft
            sync(draft)
            _publish(draft, path)
            sync(path.parent)
    except FileExistsError as error:
        raise GridshedError(
            f"{error.filename2 or error.filename or path} exists already, and is never replaced"
        ) from None
    except OSError as error:
        raise GridshedError(f"cannot write {path}: {os_reason(error)}") from None


def _publish(draft: Path, path: Path) -> None:
    try:
        os.link(draft, path)
    except OSError as error:
        if error.errno not in (errno.EPERM, errno.ENOTSUP, errno.ENOSYS) or os.path.lexists(path):
            raise
        draft.rename(path)  # FAT and some network shares have no links


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # some file systems do not sync a folder
            raise
    finally:
        os.close(descriptor)


@contextmanager
def backup_before(folder: Path, stem: str, write: Callable[[Path], object]) -> Iterator[Path]:
    """For a change that is all or nothing. Tried again at every start, it must not fill the disk."""
    earlier = sorted(folder.glob(f"{stem}-*.db"))
    write(path := folder / dated(stem))
    if earlier and filecmp.cmp(earlier[-1], path, shallow=False):  # the last try was killed
        path.unlink()
        yield earlier[-1]
        return
    try:
        yield path
    except Exception:
        path.unlink()
        raise
