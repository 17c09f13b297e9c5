"""Sums over a whole fleet take seconds. A page shows the last one made, and never waits for the next."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

T = TypeVar("T")

_REST_PER_WORK = 20  # so that each sum takes a twentieth of the time, at most
_PATIENCE_S = 0.1
_MOST_KEPT = 32


@dataclass
class _Sum:
    value: Any = None
    making: asyncio.Task[None] | None = None
    good_until: float = 0


class Recent:
    def __init__(self) -> None:
        self._sums: dict[Hashable, _Sum] = {}
        self._one_at_a_time = asyncio.Lock()

    async def get(self, key: Hashable, make: Callable[[], Awaitable[T]]) -> T | None:
        """None until the first is made."""
        kept = self._sums[key] = self._sums.pop(key, _Sum())
        if len(self._sums) > _MOST_KEPT and (oldest := self._sums.pop(next(iter(self._sums))).making):
            oldest.cancel()
        if not kept.making and kept.good_until <= time.monotonic():
            kept.making = asyncio.create_task(self._renew(kept, make))
            await asyncio.wait([kept.making], timeout=_PATIENCE_S)
        if (made := kept.making) and made.done():
            kept.making = None
            made.result()
        return cast("T | None", kept.value)

    async def _renew(self, kept: _Sum, make: Callable[[], Awaitable[object]]) -> None:
        async with self._one_at_a_time:
            began = time.monotonic()
            kept.value = await make()
            kept.good_until = time.monotonic() + _REST_PER_WORK * (time.monotonic() - began)
