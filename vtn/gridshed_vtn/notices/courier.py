"""Takes one channel's notices from the outbox to their contacts, several at a time."""

import asyncio
import logging
from datetime import timedelta
from typing import Protocol

from gridshed.daemon import Condition
from gridshed_vtn.services.chores import sparingly
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.services.notices import outbox
from gridshed_vtn.services.notices.outbox import Attempt, Failure
from gridshed_vtn.store.contacts import Channel, Contact
from gridshed_vtn.store.outbox import Addressed, Notice

log = logging.getLogger(__name__)

# So that thousands of notices are not each tried against a server that is down.
PAUSE = timedelta(seconds=3)


class Sender(Protocol):
    channel: Channel
    at_once: int
    at_once_for_server: int

    async def send(self, notice: Notice, contact: Contact) -> Failure | None: ...

    async def rest(self) -> None:
        """Nothing is under way, so connections can be closed."""


class Courier:
    def __init__(self, vtn: Vtn, sender: Sender) -> None:
        self._vtn, self._sender = vtn, sender
        self._under_way: dict[asyncio.Task[Attempt], Contact] = {}
        self._paused_at = vtn.clock.now() - PAUSE
        self._looked_at, self._server_down = vtn.clock.now(), False
        self._mended = True  # a start may come with new options, so nothing waits out its back-off
        self._condition = Condition(log, f"{sender.channel} notices go out again")

    async def round(self, patience_s: float | None = None) -> None:
        """Until nothing is due or under way. It looks for more every `patience_s` meanwhile."""
        while True:
            await self._record()
            if await self._start_more():
                continue
            if not self._under_way:
                return await self._sender.rest()
            await asyncio.wait(self._under_way, timeout=patience_s, return_when=asyncio.FIRST_COMPLETED)

    async def stop(self) -> None:
        """What is cut off stays pending, and is sent again under the same id."""
        unfinished = [task for task in self._under_way if task.cancel()]
        for task in unfinished:
            del self._under_way[task]
        await asyncio.gather(*unfinished, return_exceptions=True)
        try:
            await self._record()
        finally:
            await self._sender.rest()

    async def _record(self) -> None:
        """If the database fails, the results stay here, so that nothing is sent twice."""
        if not (done := {task: task.result() for task in self._under_way if task.done()}):
            return
        await self._vtn.run(outbox.record_attempts, list(done.values()))
        for task, (_, failure) in done.items():
            del self._under_way[task]
            if failure and failure.server_wide:
                self._paused_at, self._server_down = self._vtn.clock.now(), True
                self._condition.failed(f"cannot send {self._sender.channel} notices: {failure.cause}")
            elif not failure and self._server_down:
                self._server_down, self._mended = False, True
                self._condition.cleared()

    async def _start_more(self) -> bool:
        before, self._looked_at = self._looked_at, self._vtn.clock.now()
        self._mended |= self._looked_at < before  # a clock that is set back would lengthen every wait
        sender, paused = self._sender, timedelta(0) <= self._looked_at - self._paused_at < PAUSE
        if paused or len(self._under_way) >= sender.at_once:
            return False
        if self._mended:
            await self._vtn.run(outbox.stop_backing_off, sender.channel)
            self._mended = False
        limits = (sender.at_once, sender.at_once_for_server)
        due, more = await sparingly(
            self._vtn, outbox.next_to_send, sender.channel, list(self._under_way.values()), *limits
        )
        for each in due:
            self._under_way[asyncio.create_task(self._attempt(each))] = each.contact
        return more

    async def _attempt(self, addressed: Addressed) -> Attempt:
        try:
            return addressed.notice, await self._sender.send(*addressed)
        except Exception:
            log.exception("failed to send the notice %s", addressed.notice.id)
            return addressed.notice, Failure("the VTN failed; its log has the details", final=True)
