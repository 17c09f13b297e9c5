"""`--workers`: several nodes on one host and one port, and the parent that keeps them running.

The parent serves nothing. It gives each worker its `Settings` on standard input, which it then
holds open so that no worker outlives it, and reads a line of JSON from each every second.
"""

import asyncio
import json
import logging
import os
import pickle
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace

from gridshed import watchdog
from gridshed.daemon import STOP_WITH_PARENT, run_until_stopped, start_logging
from gridshed.errors import GridshedError, os_reason
from gridshed_vtn import ports
from gridshed_vtn.listening import STOP_WITHIN_S
from gridshed_vtn.settings import Settings
from gridshed_vtn.store import engines

log = logging.getLogger(__name__)

HUNG_AFTER_S = 30
LAST_STOPS_WITHIN_S = STOP_WITHIN_S + 2
LONGEST_PAUSE_S = 10.0  # between the starts of a worker that keeps failing
_COMMAND = (sys.executable, "-P", "-m", "gridshed_vtn.worker")
# A replacement must not undo what an administrator has done since the start.
_ONLY_AT_FIRST = ("GRIDSHED_ADMIN_TOKEN", "GRIDSHED_ADMIN_PASSWORD")


def run(settings: Settings, count: int, announce: Callable[[str, str], None]) -> None:
    start_logging(settings.log_format)
    run_until_stopped(supervise(settings, count, announce))


async def supervise(settings: Settings, count: int, announce: Callable[[str, str], None]) -> None:
    """Until cancelled, or until a worker finds that it cannot be part of the VTN."""
    if engines.file_of(settings.database):
        raise GridshedError(
            "--workers needs --database postgresql://..., since only one process can serve a SQLite file"
        )
    with ExitStack() as stack:
        settings = ports.reserve(stack, settings)
        places = [_Place(replace(settings, worker=number)) for number in range(count)]
        try:
            async with asyncio.TaskGroup() as tasks:
                for place in places:
                    tasks.create_task(place.keep_filled())
                urls = [await place.first_served for place in places]
                announce(*urls[0])
                await watchdog.run()
        except* GridshedError as errors:
            raise errors.exceptions[0] from None


class _Place:
    """One worker, and those that replace it."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._name = settings, f"worker {settings.worker}"
        self.first_served: asyncio.Future[tuple[str, str]] = asyncio.get_running_loop().create_future()
        self._environment = dict(os.environ) | {STOP_WITH_PARENT: "1"}
        self._environment.pop("NOTIFY_SOCKET", None)

    async def keep_filled(self) -> None:
        pause_s = 0.0
        while True:
            started_at = time.monotonic()
            cause = await self._run_one()
            if not self.first_served.done():
                raise GridshedError(cause)
            log.error("%s; starting another %s", cause, self._name)
            for name in _ONLY_AT_FIRST:
                self._environment.pop(name, None)
            if time.monotonic() - started_at > LONGEST_PAUSE_S:
                pause_s = 0
            await asyncio.sleep(pause_s)
            pause_s = min(2 * pause_s or 1, LONGEST_PAUSE_S)

    async def _run_one(self) -> str:
        """Gives why it ended."""
        pipe = asyncio.subprocess.PIPE
        try:
            # In a session of its own, so that Ctrl-C reaches it once, through us.
            process = await asyncio.create_subprocess_exec(
                *_COMMAND, stdin=pipe, stdout=pipe, env=self._environment, start_new_session=True
            )
        except OSError as error:
            return f"cannot start {self._name}: {os_reason(error)}"
        try:
            assert process.stdin
            process.stdin.write(pickle.dumps(self._settings))
            cause = await self._listen_to(process)
        finally:
            status = await _stop(process)
        return cause or f"{self._name} ended " + (
            f"on signal {-status}" if status < 0 else f"with status {status}"
        )

    async def _listen_to(self, process: asyncio.subprocess.Process) -> str | None:
        assert process.stdout
        serving, silent_s = False, 0
        while True:
            try:
                async with asyncio.timeout(1):  # counted in steps, in case we were suspended with it
                    line = await process.stdout.readline()
            except TimeoutError:
                silent_s += serving  # a start takes as long as its migration does
                if silent_s < HUNG_AFTER_S:
                    continue
                process.kill()
                return f"{self._name} has hung"
            if not line:
                return None
            silent_s, report = 0, json.loads(line)
            if "misfit" in report:
                raise GridshedError(report["misfit"])
            if "failure" in report:
                return str(report["failure"])
            if "urls" in report:
                serving = True
                if not self.first_served.done():
                    self.first_served.set_result(tuple(report["urls"]))


async def _stop(process: asyncio.subprocess.Process) -> int:
    """The end of its input stops it as a signal would, and cannot reach another process by mistake."""
    assert process.stdin
    process.stdin.close()
    try:
        async with asyncio.timeout(LAST_STOPS_WITHIN_S):
            return await process.wait()
    except TimeoutError:
        with suppress(ProcessLookupError):
            process.kill()
        return await process.wait()
