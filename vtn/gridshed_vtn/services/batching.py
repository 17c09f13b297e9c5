"""Jobs that arrive while others are being done are done together, for one query or one commit."""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

from sqlalchemy.exc import OperationalError

from gridshed_vtn.services.core import OverloadedError

Job = TypeVar("Job")
Result = TypeVar("Result")

MOST_WAITING = 10_000
LONGEST_WAIT_S = 8.0  # a job that has waited longer is turned away, and no more are taken while there is one
# Once jobs overlap, a batch is worth waiting for: most of its cost is the same for one job as for fifty.
_GATHERING_S = 0.005


class _Waiting(NamedTuple, Generic[Job, Result]):
    job: Job
    outcome: asyncio.Future[Result]
    since: float


class Batches(Generic[Job, Result]):
    """`do` gives a result for each of up to `size` jobs, or fails with none done.

    A busy event loop brings more than one batch in each of its turns, so `at_once` are begun together.
    """

    def __init__(
        self, do: Callable[[list[Job]], Awaitable[Sequence[Result]]], size: int, at_once: int = 1
    ) -> None:
        self._do, self._size, self._at_once = do, size, at_once
        self._waiting: deque[_Waiting[Job, Result]] = deque()
        self._worker: asyncio.Task[None] | None = None

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def is_full(self) -> bool:
        waiting = self._waiting
        return bool(waiting) and (
            len(waiting) >= MOST_WAITING or time.monotonic() - waiting[0].since > LONGEST_WAIT_S
        )

    def submit(self, job: Job) -> asyncio.Future[Result]:
        if self.is_full:
            raise OverloadedError
        outcome: asyncio.Future[Result] = asyncio.get_running_loop().create_future()
        self._waiting.append(_Waiting(job, outcome, time.monotonic()))
        self._worker = self._worker or asyncio.create_task(self._work())
        return outcome

    async def _work(self) -> None:
        try:
            while self._waiting:
                first, *rest = self._next_batches()
                await (asyncio.gather(*map(self._settle, (first, *rest))) if rest else self._settle(first))
                if 0 < len(self) < self._size:
                    await asyncio.sleep(_GATHERING_S)
        finally:
            self._worker = None

    def _next_batches(self) -> list[list[_Waiting[Job, Result]]]:
        """A job is late only behind full batches: after a pause of the database, the first go through."""
        taken = [self._waiting.popleft() for _ in range(min(self._size * self._at_once, len(self)))]
        late = time.monotonic() - LONGEST_WAIT_S
        while self._waiting and self._waiting[0].since < late:
            if not (outcome := self._waiting.popleft().outcome).done():
                outcome.set_exception(OverloadedError())
        return [taken[first : first + self._size] for first in range(0, len(taken), self._size)]

    async def _settle(self, batch: list[_Waiting[Job, Result]]) -> None:
        try:
            results = await self._do([each.job for each in batch])
        except Exception as error:
            if (half := len(batch) // 2) and not isinstance(error, OperationalError):
                # So that only the job at fault fails, and the rest do not take a commit each.
                await self._settle(batch[:half])
                await self._settle(batch[half:])
                return
            for each in batch:
                if not each.outcome.done():
                    each.outcome.set_exception(error)
        else:
            for each, result in zip(batch, results, strict=True):
                if not each.outcome.done():
                    each.outcome.set_result(result)
