"""A scrape of a shared port reaches any one worker, which asks the others, each at a socket of its own."""

import asyncio
import json
import os
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from prometheus_client import Metric

ANSWER_WITHIN_S = 4


class Siblings:
    def __init__(self, folder: Path, worker: int, own: Callable[[], Awaitable[list[Metric]]]) -> None:
        self._folder, self._worker, self._own = folder, worker, own

    @asynccontextmanager
    async def answering(self) -> AsyncIterator[None]:
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        (path := self._folder / f"{self._worker}.sock").unlink(missing_ok=True)
        with _short_path(self._folder) as folder:
            server = await asyncio.start_unix_server(self._answer, str(folder / path.name))
        try:
            yield
        finally:
            server.close()
            path.unlink(missing_ok=True)

    async def _answer(self, _: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer):
            families = [
                (each.name, each.documentation, each.type, each.samples) for each in await self._own()
            ]
            if not writer.is_closing():
                writer.write(json.dumps(families).encode())

    async def of_all(self) -> list[Metric]:
        """Each sample has the label `worker`. One that is down or stuck is left out."""
        workers = sorted(path.stem for path in self._folder.glob("*.sock"))
        merged: dict[str, Metric] = {}
        for worker, answer in zip(workers, await asyncio.gather(*map(self._ask, workers)), strict=True):
            for name, meaning, kind, samples in answer:
                family = merged.setdefault(name, Metric(name, meaning, kind))
                for sample, labels, value, *_ in samples:
                    family.add_sample(sample, labels | {"worker": worker}, value)
        return list(merged.values())

    async def _ask(self, worker: str) -> Any:
        with suppress(OSError, ValueError), _short_path(self._folder) as folder:
            async with asyncio.timeout(ANSWER_WITHIN_S):
                reader, writer = await asyncio.open_unix_connection(str(folder / f"{worker}.sock"))
                with closing(writer):
                    return json.loads(await reader.read())
        return []


@contextmanager
def _short_path(folder: Path) -> Iterator[Path]:
    """A socket's path has room for about 100 bytes."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        by_number = Path(f"/proc/self/fd/{descriptor}")
        yield by_number if by_number.exists() else folder
    finally:
        os.close(descriptor)
