"""A question to the database that any number of callers may ask, at the cost of one."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import Generic, TypeVar

from sqlalchemy.exc import SQLAlchemyError

T = TypeVar("T")


class Latest(Generic[T]):
    def __init__(self, ask: Callable[[], Awaitable[T]], *, fresh_s: float, patience_s: float) -> None:
        self._ask, self._fresh_s, self._patience_s = ask, fresh_s, patience_s
        self._asking: asyncio.Task[T | None] | None = None
        self._asked_at = 0.0
        self.last: T | None = None  # however late it came

    async def get(self) -> T | None:
        """None: the database has failed, or has not answered in time."""
        now = time.monotonic()
        if not self._asking or (self._asking.done() and now - self._asked_at >= self._fresh_s):
            self._asking, self._asked_at = asyncio.create_task(self._try()), now
        asking, left_s = self._asking, self._asked_at + self._patience_s - now
        if not asking.done() and left_s > 0:
            await asyncio.wait([asking], timeout=left_s)
        return asking.result() if asking.done() else None

    async def hangs(self) -> bool:
        await self.get()
        return bool(self._asking and not self._asking.done())

    async def _try(self) -> T | None:
        try:
            self.last = await self._ask()
        except SQLAlchemyError:
            self.last = None
        return self.last
