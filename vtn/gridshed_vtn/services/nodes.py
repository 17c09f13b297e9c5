"""This process as one of the VTN's nodes: it answers the roll, and runs the jobs that fall to it."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, fields
from typing import TypeVar

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from gridshed.daemon import Condition
from gridshed.errors import GridshedError
from gridshed_vtn.services import roster
from gridshed_vtn.services.chores import cause_of
from gridshed_vtn.services.core import Transaction, Vtn
from gridshed_vtn.services.roster import MisfitError, Roster
from gridshed_vtn.store import nodes
from gridshed_vtn.store.changes import Changes
from gridshed_vtn.store.nodes import Member, UnfitError

log = logging.getLogger(__name__)

T = TypeVar("T")
Job = Callable[[Vtn], Awaitable[None]]  # it runs until it is cancelled

LOOK_EVERY_S = 1.0
GRACE_S = 3.0  # after an outage, for the others to come back to their jobs
_FIRST_TOUCH_S = 15.0


@dataclass(frozen=True, kw_only=True)
class _Claimant(Vtn):
    """The VTN as a job sees it. Once another node has the job, it can neither read nor commit."""

    job: str
    node_id: str

    def _as_work(self, use_case: Callable[[Transaction], T], changes: Changes) -> Callable[[Connection], T]:
        def checked(tx: Transaction) -> T:
            if nodes.claims(tx.connection).get(self.job) != self.node_id:
                raise UnfitError("another node has taken the job over")
            return use_case(tx)

        return super()._as_work(checked, changes)


class Node:
    def __init__(self, vtn: Vtn, member: Member) -> None:
        self.id, self._vtn, self._member = member.id, vtn, member
        self._shared = vtn.database.shared
        self._running: dict[str, asyncio.Task[None]] = {}
        self._touch = asyncio.Event()
        self._patient_until = 0.0
        self._outages = 0

    @property
    def jobs(self) -> Collection[str]:
        """Those that it is running."""
        return self._running.keys()

    @property
    def in_touch(self) -> bool:
        return not self._shared or self._touch.is_set()

    @asynccontextmanager
    async def joined(self) -> AsyncIterator[None]:
        """Leaving frees its jobs for the others."""
        attending = asyncio.create_task(self._attend())
        try:
            try:
                await asyncio.wait_for(self._touch.wait(), _FIRST_TOUCH_S)
            except TimeoutError:
                raise GridshedError("cannot join the other nodes; the log says why") from None
            with suppress(DBAPIError):  # a full database can still be read, and `run` tries again
                await self._vtn.run(roster.enter, self._member)
            yield
        finally:
            attending.cancel()
            await asyncio.wait([attending])

    async def _attend(self) -> None:
        if self._shared:
            from gridshed_vtn.store.attendance import Attendance  # it needs the `postgres` extra

            await Attendance(self._vtn.database.url, self.id).keep(self._note_touch)
        self._touch.set()

    def _note_touch(self, in_touch: bool) -> None:
        if in_touch:
            self._patient_until = time.monotonic() + (GRACE_S if self._outages else 0)
            self._touch.set()
        else:
            self._outages += 1
            self._touch.clear()

    async def run(self, jobs: Mapping[str, Job]) -> None:
        """Until cancelled, or until it raises `MisfitError`."""
        condition = Condition(log, "can share out the jobs again")
        try:
            while True:
                try:
                    await self._review(jobs)
                    condition.cleared()
                except MisfitError:
                    raise
                except Exception as error:
                    condition.failed(f"cannot share out the jobs: {cause_of(error)}; retrying")
                await asyncio.sleep(LOOK_EVERY_S)
        finally:
            await self._stop(list(self._running))

    async def _review(self, jobs: Mapping[str, Job]) -> None:
        if not self._shared:  # they are all its own, even if there is no room to say so
            self._start(jobs, jobs)
        seen, claims = await self._vtn.glance(_look_around)
        if self._shared:
            own = [name for name in jobs if claims.get(name) == self.id]
            if lost := [name for name in self._running if name not in own]:
                log.warning("another node has taken over these jobs: %s", ", ".join(lost))
                await self._stop(lost)
            self._start(own, jobs)
        if not self.in_touch:
            return
        if all(each.id != self.id for each in seen.nodes):  # struck off while it was away
            await self._vtn.run(roster.enter, self._member)
        free = [name for name in jobs if not seen.jobs.get(name)]
        if free and time.monotonic() >= self._patient_until:
            taken = await self._vtn.run(roster.claim, self.id, free)
            if taken and self._shared:
                log.info("this node has taken these jobs: %s", ", ".join(taken))
            self._start(taken, jobs)

    def _start(self, names: Collection[str], jobs: Mapping[str, Job]) -> None:
        for name in names:
            if name not in self._running:
                self._running[name] = asyncio.create_task(self._keep_running(name, jobs[name]))

    async def _keep_running(self, name: str, job: Job) -> None:
        vtn = self._vtn
        if self._shared:
            same = {each.name: getattr(vtn, each.name) for each in fields(vtn) if each.init}
            vtn = _Claimant(**same, job=name, node_id=self.id)
        while name in self._running:  # a failure while it cleans up can take the place of its cancellation
            try:
                await job(vtn)
                return
            except Exception:
                log.exception("the job %s failed", name)
            if name in self._running:
                await asyncio.sleep(LOOK_EVERY_S)

    async def _stop(self, names: Collection[str]) -> None:
        if tasks := [self._running.pop(name) for name in names]:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)


def _look_around(tx: Transaction) -> tuple[Roster, dict[str, str]]:
    if found := nodes.other_format(tx.connection):
        raise MisfitError(
            f"another release of Gridshed has changed the database (to format {found}); "
            "this node stops, and must be upgraded"
        )
    return roster.roster(tx), nodes.claims(tx.connection)
