"""Child processes that never outlive the command that started them."""

import asyncio
import json
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from gridshed.daemon import STOP_WITH_PARENT
from gridshed.errors import GridshedError

_START_WITHIN_S, _STOP_WITHIN_S = 60, 20


class Processes:
    """Runs `gridshed` commands, each with a log in `folder`, and stops them in reverse order."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._running: dict[str, asyncio.subprocess.Process] = {}

    async def start(self, name: str, *arguments: object, environment: dict[str, str] | None = None) -> None:
        with (self._folder / f"{name}.log").open("wb") as log:
            self._running[name] = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "gridshed", *map(str, arguments)),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                stderr=log,
                env=os.environ | {STOP_WITH_PARENT: "1"} | (environment or {}),
                # Ctrl-C must reach only us, so that the building outlives the VEN that hands it back.
                start_new_session=True,
            )

    async def announcement(self, name: str) -> dict[str, Any]:
        """The JSON document that a server prints once it is ready."""
        output = self._running[name].stdout
        assert output
        with suppress(TimeoutError, ValueError):
            return dict(json.loads(await asyncio.wait_for(output.readline(), _START_WITHIN_S)))
        raise self._failure(name, "did not start")

    def check(self) -> None:
        for name, process in self._running.items():
            if process.returncode is not None:
                raise self._failure(name, "has stopped")

    def last_words(self, name: str) -> str:
        return (self._folder / f"{name}.log").read_text(errors="replace").strip().rpartition("\n")[2]

    def _failure(self, name: str, what: str) -> GridshedError:
        return GridshedError(f"the {name} {what}: {self.last_words(name) or 'it gave no reason'}")

    async def stop(self) -> None:
        for process in reversed(self._running.values()):
            with suppress(ProcessLookupError):
                process.terminate()
                try:
                    await asyncio.wait_for(process.wait(), _STOP_WITHIN_S)
                except TimeoutError:
                    process.kill()
                    await process.wait()
