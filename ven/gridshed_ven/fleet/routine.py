"""When one simulated VEN says it: it joins, and then polls on a fixed beat."""

import asyncio
import math
import time
from contextlib import suppress

from gridshed.openadr.errors import Code, RefusalError
from gridshed.openadr.http.pacing import Backoff
from gridshed_ven.fleet.tally import Tally
from gridshed_ven.fleet.ven import Ven
from gridshed_ven.fleet.voice import StoppedError
from gridshed_ven.link.pacing import LONGEST_RETRY_S

_OVERDUE_S = 1.0  # a poll that has waited less when the run ends was merely under way
_EARLY_S = 0.002  # the event loop's timers are only good to a millisecond
_UNKNOWN = (Code.NOT_REGISTERED, Code.INVALID_ID)


class Routine:
    """The beat never slips: a poll that the VEN was too held up to send counts from when it was due."""

    def __init__(self, ven: Ven, tally: Tally, door: asyncio.Semaphore) -> None:
        self.ven, self._tally, self._door = ven, tally, door
        self._due = math.inf

    async def run(self) -> None:
        ven, tally = self.ven, self._tally
        with suppress(StoppedError):
            await self._join()
            tally.joined, tally.last_joined = tally.joined + 1, time.monotonic()
            self._due = (
                tally.last_joined + (ven.phase * ven.voice.poll_s - tally.last_joined) % ven.voice.poll_s
            )
            while not ven.voice.stopping:
                if (wait_s := self._due - time.monotonic()) > 0:
                    await asyncio.sleep(wait_s)
                    tally.traffic.lateness.add(time.monotonic() - self._due)
                await self._take_turn()
        self._due = math.inf

    async def _join(self) -> None:
        """One that is refused keeps asking, since an operator may yet approve it."""
        ven, backoff = self.ven, Backoff(min(self.ven.voice.poll_s, 1), LONGEST_RETRY_S)
        while True:
            try:
                async with self._door:
                    if not ven.registration_id:
                        await ven.register()
                    await ven.introduce()
                    return await ven.follow_up(await ven.poll())
            except RefusalError as refusal:
                if refusal.code in _UNKNOWN:
                    ven.registration_id = ""
            await asyncio.sleep(backoff.next_s())

    async def _take_turn(self) -> None:
        ven = self.ven
        try:
            reply = await ven.poll()
        except RefusalError as refusal:
            self._time_polls(time.monotonic() + _EARLY_S)
            if refusal.code in _UNKNOWN:
                ven.registration_id = ""
                await self._join()
            return
        self._time_polls(time.monotonic() + _EARLY_S)
        await ven.follow_up(reply)
        await ven.reporter.report()

    def _time_polls(self, due_by: float) -> int:
        now, count = time.monotonic(), 0
        while self._due <= due_by:
            self._tally.traffic.polls.add(now - self._due)
            self._due, count = self._due + self.ven.voice.poll_s, count + 1
        return count

    def count_overdue(self) -> None:
        """At the end of a measurement, polls that still wait count with the time that they have waited."""
        self._tally.traffic.unanswered_polls += self._time_polls(time.monotonic() - _OVERDUE_S)
