"""The state folder, seen from outside the process that owns it."""

import asyncio
import fcntl
import re
import sqlite3
import tomllib
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, closing, suppress
from pathlib import Path

from gridshed.daemon import own_folder
from gridshed.errors import GridshedError
from gridshed.text import decode_text
from gridshed_ven.site import MAX_SITE_BYTES
from gridshed_ven.state import FILE_NAME, State, StateError

_TRIES, _PAUSE_S = 10, 0.1


def is_locked(lock_file: Path) -> bool:
    """It writes nothing, and two who ask at once do not see each other."""
    try:
        with lock_file.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except (FileNotFoundError, NotADirectoryError):
        pass
    return False


def is_running(folder: Path) -> bool:
    return is_locked(folder / "lock")


@asynccontextmanager
async def owning(folder: Path) -> AsyncIterator[None]:
    """Keep other VENs out. It outwaits a command that is only looking whether one runs."""
    async with AsyncExitStack() as stack:
        for tries_left in reversed(range(_TRIES)):
            try:
                stack.enter_context(own_folder(folder, "VEN"))
                break
            except GridshedError:
                if not tries_left:
                    raise
            await asyncio.sleep(_PAUSE_S)
        yield


def open_state(folder: Path) -> closing[State]:
    # A daemon of an earlier release would neither obey a command nor survive the migration.
    return closing(State(folder / FILE_NAME, may_upgrade=not is_running(folder)))


def copy_state(folder: Path, into: Path) -> None:
    """Without a byte of the folder changing, unless a VEN has it open."""
    path = (folder / FILE_NAME).resolve()
    if not path.exists():
        return
    at_rest = not (is_running(folder) or path.with_name(f"{FILE_NAME}-wal").exists())
    address = f"{path.as_uri()}?{'immutable=1' if at_rest else 'mode=ro'}"
    try:
        with (
            closing(sqlite3.connect(address, uri=True)) as real,
            closing(sqlite3.connect(into / FILE_NAME)) as copy,
        ):
            real.backup(copy)
    except sqlite3.Error as error:
        raise StateError(f"cannot read {path}: {error}") from None


def salvage_folder(site_file: Path) -> Path:
    """The `data_dir` of a site file that does not load, as far as it can be read."""
    named = "state"
    with suppress(OSError, GridshedError, ValueError), site_file.open("rb") as file:
        text = decode_text(file.read(MAX_SITE_BYTES))
        if line := re.search(r"""(?im)^[ \t]*["']?data.?dir\w*["']?[ \t]*=[ \t]*(\S.*)""", text):
            named = line[1].partition("#")[0].strip("\"' \t\r")
            named = str(tomllib.loads(f"named = {line[1].strip()}")["named"])
    return site_file.resolve().parent / named.replace("\0", "")
