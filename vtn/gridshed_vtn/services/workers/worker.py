"""A process that runs long use cases on a read-only connection of its own.

Requests and answers are pickled over its standard streams. It ends when its input does, so it
cannot outlive the VTN.
"""

import asyncio
import importlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self, TypeVar, cast

from sqlalchemy import make_url
from sqlalchemy.exc import OperationalError

from gridshed.daemon import start_logging
from gridshed.errors import GridshedError, excerpt, os_reason
from gridshed_vtn.services.core import Memory, Transaction, Vtn
from gridshed_vtn.store.engines import reading_engine

T = TypeVar("T")

TIMEOUT_S = 600
LINES_IN_THREAD = 1000  # more would keep the interpreter from the event loop for too long
_DATABASE = "GRIDSHED_WORKER_DATABASE"
_HEAD = 8  # bytes that give a message's length
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


class WorkerError(GridshedError):
    """It ended, or hung, before it answered."""


class Worker:
    """It starts when it is first asked for something, and serves one caller."""

    def __init__(self, vtn: Vtn) -> None:
        self._vtn = vtn
        self._process: asyncio.subprocess.Process | None = None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.stop()

    async def look(self, use_case: str, *arguments: object) -> Any:
        """`use_case` is `module:function`, so that the server need not import it."""
        process = self._process = self._process or await self._start()
        assert process.stdin
        assert process.stdout
        process.stdin.write(_framed((use_case, self._vtn.clock.now(), self._vtn.actor, arguments)))
        try:
            async with asyncio.timeout(TIMEOUT_S):
                size = int.from_bytes(await process.stdout.readexactly(_HEAD))
                answer = pickle.loads(await process.stdout.readexactly(size))
        except (TimeoutError, asyncio.IncompleteReadError):
            await self.stop()
            raise WorkerError("the worker process ended, or hung, before it answered") from None
        if isinstance(answer, Exception):
            raise answer
        return answer

    async def _start(self) -> asyncio.subprocess.Process:
        pipe, command = asyncio.subprocess.PIPE, ("-P", "-m", __name__)
        # Not as an argument, where every user of the machine could read its password.
        database = {_DATABASE: self._vtn.database.url.render_as_string(hide_password=False)}
        try:
            return await asyncio.create_subprocess_exec(
                sys.executable,
                *command,
                stdin=pipe,
                stdout=pipe,
                env=os.environ | _ONE_THREAD | database,
                start_new_session=True,
            )
        except OSError as error:
            raise OSError(f"cannot start a worker process: {os_reason(error)}") from None

    async def stop(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()


async def look_at(lines: int, vtn: Vtn, use_case: Callable[..., T], *arguments: object) -> T:
    """In a thread if there are few lines to go through, or else in a process, for one caller at a time."""
    if lines <= LINES_IN_THREAD:
        return await vtn.look(use_case, *arguments)
    async with vtn.memory.long_read, Worker(vtn) as worker:
        return cast(T, await worker.look(f"{use_case.__module__}:{use_case.__name__}", *arguments))


def _framed(message: object) -> bytes:
    data = pickle.dumps(message)
    return len(data).to_bytes(_HEAD) + data


def main() -> None:
    start_logging()
    if hasattr(os, "nice"):
        os.nice(5)  # VENs and operators come first
    engine, requests, answers = (
        reading_engine(make_url(os.environ[_DATABASE])),
        sys.stdin.buffer,
        sys.stdout.buffer,
    )
    sys.stdout = sys.stderr
    while head := requests.read(_HEAD):
        use_case, now, actor, arguments = pickle.loads(requests.read(int.from_bytes(head)))
        module, _, name = use_case.partition(":")
        try:
            with engine.begin() as connection:
                tx = Transaction(connection, now, Memory(), actor=actor)
                answer = getattr(importlib.import_module(module), name)(tx, *arguments)
        except GridshedError as error:
            answer = error
        except OperationalError as error:  # no site's fault; the driver's own error may not survive pickling
            answer = OperationalError(None, None, Exception(str(error.orig)))
        except Exception as error:
            answer = RuntimeError(f"the worker failed: {excerpt(repr(error), 300)}")
        answers.write(_framed(answer))
        answers.flush()


if __name__ == "__main__":
    with suppress(BrokenPipeError):
        main()
