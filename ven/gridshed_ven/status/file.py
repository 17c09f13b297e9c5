"""How a command sees into the daemon: a file that is written when asked for, and otherwise seldom."""

import asyncio
import logging
import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from gridshed.daemon import Condition
from gridshed.errors import os_reason
from gridshed_ven.folder import is_running
from gridshed_ven.running import Running
from gridshed_ven.status.live import snapshot
from gridshed_ven.status.snapshots import Snapshot

log = logging.getLogger(__name__)

FILE_NAME, REQUEST = "status.json", "status.wanted"
SNAPSHOT = TypeAdapter(Snapshot)
LOOK_EVERY_S, COMPARE_EVERY_S, REWRITE_EVERY_S = 0.25, 10, 900
ANSWER_WITHIN_S = 3


async def keep_fresh(running: Running, folder: Path) -> None:
    """Values change all the time, and a gateway's flash wears out, so they alone cause no write."""
    condition = Condition(log, f"{FILE_NAME} is being written again")
    path, written, compare_at, rewrite_at = folder / FILE_NAME, None, 0.0, 0.0
    try:
        while True:
            if asked := _take_request(folder):
                running.controller.keep_values_live()
            if asked or time.monotonic() >= compare_at:
                compare_at = time.monotonic() + COMPARE_EVERY_S
                try:
                    picture = snapshot(running)
                    if asked or _gist(picture) != written or time.monotonic() >= rewrite_at:
                        await asyncio.to_thread(_replace, path, SNAPSHOT.dump_json(picture))
                        written, rewrite_at = _gist(picture), time.monotonic() + REWRITE_EVERY_S
                    condition.cleared()
                except Exception as error:  # control must go on, whatever it is
                    cause = os_reason(error) if isinstance(error, OSError) else repr(error)
                    condition.failed(f"cannot write {path}: {cause}")
            await asyncio.sleep(LOOK_EVERY_S)
    finally:
        with suppress(OSError):
            path.unlink()


def _take_request(folder: Path) -> bool:
    with suppress(OSError):
        (folder / REQUEST).unlink()
        return True
    return False


def _gist(picture: Snapshot) -> object:
    points = [
        (
            point.mode,
            bool(point.hold),
            bool(point.fault),
            point.overridden_by,
            bool(point.dead_bands and point.dead_bands.doubt),
        )
        for strategy in picture.strategies
        for point in strategy.points
    ]
    return picture.events, picture.opts, points, bool(picture.link.fault), bool(picture.load_kw.fault)


def _replace(path: Path, data: bytes) -> None:
    draft = path.with_suffix(".new")
    draft.write_bytes(data)
    draft.replace(path)


def last_written(folder: Path) -> tuple[Snapshot, float] | None:
    """With its age in seconds."""
    path = folder / FILE_NAME
    with suppress(OSError, ValidationError):
        return SNAPSHOT.validate_json(path.read_bytes()), max(time.time() - path.stat().st_mtime, 0)
    return None


def is_dry_run(folder: Path) -> bool:
    """Of the VEN that is running, which writes the file as it starts."""
    found = last_written(folder) if is_running(folder) else None
    return bool(found and found[0].dry_run)


async def ask(folder: Path) -> Snapshot | None:
    """None if no daemon answers."""
    before, deadline = _version(folder), time.monotonic() + ANSWER_WITHIN_S
    try:
        (folder / REQUEST).touch()
    except OSError:
        return None
    while is_running(folder) and time.monotonic() < deadline:
        if _version(folder) != before and (found := last_written(folder)):
            return found[0]
        await asyncio.sleep(0.03)
    _take_request(folder)
    return None


async def ask_with_values(folder: Path, within_s: float, strategies: Collection[str] = ()) -> Snapshot | None:
    """Give the daemon a little time to read each point anew."""
    first = latest = await ask(folder)
    deadline = time.monotonic() + within_s
    while first and latest and time.monotonic() < deadline:
        if all(
            point.fault or (point.read_at and point.read_at >= first.at)
            for strategy in latest.strategies
            if not strategies or strategy.name in strategies
            for point in strategy.points
        ):
            break
        latest = await ask(folder)
    return latest


def _version(folder: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        found = (folder / FILE_NAME).stat()
        return found.st_ino, found.st_mtime_ns
    return None
