"""A fleet, from its first registration to its last acknowledgement."""

import asyncio
import logging
import math
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

import uvloop

from gridshed.daemon import allow_most_open_files
from gridshed.errors import GridshedError
from gridshed.garbage import collect_by_the_clock
from gridshed.openadr.errors import Code, RefusalError
from gridshed.security.tls import client_context
from gridshed_ven.fleet import enrolment, summary
from gridshed_ven.fleet.connections import Address, NoReplyError, Pool, Timeouts
from gridshed_ven.fleet.journal import Journal
from gridshed_ven.fleet.link import Link, SetbackError
from gridshed_ven.fleet.routine import Routine
from gridshed_ven.fleet.settings import Settings
from gridshed_ven.fleet.tally import Tally, Traffic
from gridshed_ven.fleet.ven import Ven
from gridshed_ven.fleet.voice import Voice

log = logging.getLogger(__name__)

SPARE_FILES = 50
_TICK_S = 0.1


class Fleet:
    """`await Fleet(settings).run()`; or `async with Fleet(settings) as fleet`, to do something meanwhile."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.tally = settings, Tally()
        self.shared_pools: list[Pool] = []
        self._addresses = [Address(url) for url in settings.urls]
        _check_open_files(settings)
        self.timeouts, self._journal = Timeouts(settings.timeout_s), Journal(settings.journal)
        self._routines: list[Routine] = []
        self._tasks: dict[asyncio.Task[None], Ven] = {}
        self._fault: BaseException | None = None
        self._traffic: dict[str, Any] | None = None

    async def run(
        self, stop: asyncio.Event | None = None, watch: Callable[[Tally], None] = lambda _: None
    ) -> dict[str, Any]:
        """Until `stop` is set, the time is up or every VEN has left. `watch` is called often."""
        async with self:
            end = time.monotonic() + (self.settings.seconds or math.inf)
            while self._tasks and not (self._fault or (stop and stop.is_set())) and time.monotonic() < end:
                await asyncio.sleep(min(_TICK_S, end - time.monotonic()))
                watch(self.tally)
        return self.summary()

    def summary(self) -> dict[str, Any]:
        return summary.of_run(
            self.settings, self.tally, self._traffic or summary.of_traffic(self.tally.traffic)
        )

    def take_traffic(self) -> dict[str, Any]:
        """The figures since they were last taken."""
        for routine in self._routines:
            routine.count_overdue()
        traffic, self.tally.traffic = self.tally.traffic, Traffic()
        return summary.of_traffic(traffic)

    async def __aenter__(self) -> Self:
        self._upkeep = asyncio.create_task(self._keep_up())
        self._upkeep.add_done_callback(self._ended)
        try:
            await self._prepare()
            self.tally.began, self.tally.traffic = time.monotonic(), Traffic()
            await self._register_first(self._routines[0].ven)
        except BaseException:
            self._close()
            raise
        for routine in self._routines:
            self._tasks[task := asyncio.create_task(routine.run())] = routine.ven
            task.add_done_callback(self._ended)
        return self

    async def __aexit__(self, *_: object) -> None:
        """Nothing new is sent, but what awaits an acknowledgement gets one time-out more."""
        self._traffic = self.take_traffic()
        try:
            for task, ven in self._tasks.items():
                ven.voice.stopping = True
                if not ven.voice.owing:
                    task.cancel()
            await self._wait_for_owing()
        finally:
            for task in self._tasks:
                task.cancel()
            await asyncio.gather(*self._tasks, return_exceptions=True)
            self._close()
        if self._fault:
            raise self._fault

    async def _wait_for_owing(self) -> None:
        silently_s = min(self.settings.timeout_s, 1)
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=silently_s)
        if self._tasks and (more_s := self.settings.timeout_s - silently_s):
            log.warning("waiting up to %g s more for %d acknowledgements", more_s, len(self._tasks))
            await asyncio.wait(self._tasks, timeout=more_s)

    async def _prepare(self) -> None:
        settings, door = self.settings, asyncio.Semaphore(self.settings.joining)
        issuer = enrolment.Issuer(settings.certs) if settings.certs else None
        ca = settings.ca or (issuer.ca if issuer else None)
        anonymous = client_context(None, ca) if ca or any(each.secure for each in self._addresses) else None
        self.shared_pools = self._pools(anonymous, settings.connections) if settings.connections else []
        fingerprints = {}
        for number, name in enumerate(settings.names()):
            tls = anonymous
            if issuer:
                identity = issuer.identity(name)
                tls, fingerprints[name] = client_context(identity, ca), identity.fingerprint
                await asyncio.sleep(0)  # this takes a while, and Ctrl-C must be heard
            link = Link(self.shared_pools or self._pools(tls, 1), self.tally, number)
            ven = Ven(number, settings, Voice(name, link, self.tally, self._journal), self.tally)
            self._routines.append(Routine(ven, self.tally, door))
        if settings.program is not None:
            await enrolment.enrol(settings, fingerprints, anonymous)

    def _pools(self, tls: ssl.SSLContext | None, size: int) -> list[Pool]:
        return [Pool(address, tls, self.timeouts, size) for address in self._addresses]

    async def _register_first(self, ven: Ven) -> None:
        """Alone, so that a wrong address or a closed door is told once, and not by every VEN."""
        failures = []
        for address in self._addresses:
            try:
                with suppress(SetbackError):
                    ven.take_registration(await ven.voice.link.ask_once(ven.application()))
                return
            except NoReplyError as error:
                failures.append(f"{address.root}: {error}")
            except RefusalError as refusal:
                unknown = refusal.code == Code.NOT_REGISTERED and self.settings.program is None
                hint = "; enrol the fleet with --program, or open the VTN's registration" if unknown else ""
                raise GridshedError(
                    f"{address.root} would not register {ven.voice.name}: {refusal}{hint}"
                ) from None
        raise GridshedError(f"no answer from a VTN at {'; or at '.join(failures)}")

    async def _keep_up(self) -> None:
        while True:
            await asyncio.sleep(_TICK_S)
            self.timeouts.sweep()
            self._journal.flush()

    def _ended(self, task: asyncio.Task[None]) -> None:
        self._tasks.pop(task, None)
        if not task.cancelled():
            self._fault = self._fault or task.exception()

    def _close(self) -> None:
        self._upkeep.cancel()
        for pool in {pool for routine in self._routines for pool in routine.ven.voice.link.pools}:
            pool.close()
        self._journal.flush()


def most_connections() -> int:
    """That this process can open, once its limit on open files is as high as it may go."""
    return allow_most_open_files() - SPARE_FILES


def _check_open_files(settings: Settings) -> None:
    wanted = len(settings.urls) * (settings.connections or settings.vens)
    if wanted > (most := most_connections()):
        raise GridshedError(
            f"{wanted:,} connections are needed, and the limit on open files allows {most:,}; raise it "
            f"(ulimit -Hn), or share them with --connections {max(most // len(settings.urls), 1)} or less"
        )


def new_event_loop() -> asyncio.AbstractEventLoop:
    """For a process that is given over to a fleet."""
    loop = uvloop.new_event_loop()
    collect_by_the_clock(loop)  # or its pauses would pass for the VTN's latency
    return loop
