"""Takes what is waiting to the VENs that listen, each at its own pace, until they acknowledge it."""

import asyncio
import logging
import ssl
from collections import Counter
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from http import HTTPStatus

from sqlalchemy.exc import OperationalError

from gridshed.daemon import Condition
from gridshed.errors import GridshedError, excerpt
from gridshed.openadr.envelope import Envelope
from gridshed.openadr.http.client import LinkError
from gridshed.openadr.http.pacing import Backoff
from gridshed.openadr.services import EVENT, PUSH_SERVICE_OF
from gridshed_vtn.openadr import outgoing
from gridshed_vtn.openadr.exchange import Exchange
from gridshed_vtn.openadr.push_calls import Push, PushCalls
from gridshed_vtn.services import delivery, mailboxes, pushes, vens
from gridshed_vtn.services.chores import cause_of
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.services.mailboxes import Listing
from gridshed_vtn.store import vens as ven_store
from gridshed_vtn.store.errands import Errand
from gridshed_vtn.store.vens import Ven

log = logging.getLogger(__name__)

RETRY_DATABASE_S = 1.0
FIRST_REMINDER_S = 10
_GATHERING_S = 0.1  # while changes keep coming, one look serves many
# The VEN is there, and it is this message that it fails on.
_REJECTIONS = (HTTPStatus.OK, HTTPStatus.BAD_REQUEST, HTTPStatus.INTERNAL_SERVER_ERROR)


@dataclass
class _Progress:
    """One VEN's, while anything is waiting for it."""

    condition: Condition
    failures: Backoff = field(default_factory=Backoff)
    reminders: Backoff = field(default_factory=lambda: Backoff(FIRST_REMINDER_S))
    sent: set[Hashable] = field(default_factory=set)  # and not acknowledged yet
    rejections: Counter[Hashable] = field(default_factory=Counter)


def _versions(ven: Ven, item: Listing | Errand) -> set[Hashable]:
    named = (
        [item.id] if isinstance(item, Errand) else [(each.id, each.modification_number) for each in item.news]
    )
    return {(ven.id, ven.registration_id, ven.pushed_at, name) for name in named}


class Pusher:
    def __init__(self, exchange: Exchange, envelope: Envelope, tls: ssl.SSLContext | None = None) -> None:
        self._exchange = exchange
        self._vtn = exchange.vtn
        self._calls = PushCalls(exchange, envelope, tls)
        self._wakers: dict[str, asyncio.Event] = {}
        self._refused: set[Hashable] = set()  # events, in a way that forbids sending them again
        self._database = Condition(log, "can push again")

    async def run(self) -> None:
        stirred: set[str | None] = {None}
        wake = asyncio.Event()

        def watch(ven_id: str | None) -> None:
            stirred.add(ven_id)
            wake.set()

        self._vtn.watchers.append(watch)
        try:
            async with asyncio.TaskGroup() as tasks:
                while True:
                    wake.clear()
                    asked = set(stirred)
                    stirred.clear()
                    try:
                        await self._rouse(asked, tasks)
                    except OperationalError:
                        stirred |= asked
                        await asyncio.sleep(RETRY_DATABASE_S)
                    else:
                        await (asyncio.sleep(_GATHERING_S) if stirred else wake.wait())
        finally:
            self._vtn.watchers.remove(watch)

    async def _rouse(self, asked: set[str | None], tasks: asyncio.TaskGroup) -> None:
        """It reads only the VENs that are named, unless None is."""
        named = {ven_id for ven_id in asked if ven_id}
        if None in asked:
            named = await self._vtn.look(pushes.candidates) | self._wakers.keys()
        idle = []
        for ven_id in named:
            if waker := self._wakers.get(ven_id):
                waker.set()
            else:
                idle.append(ven_id)
        for first in range(0, len(idle), mailboxes.READ_AT_ONCE):
            some = idle[first : first + mailboxes.READ_AT_ONCE]
            for ven_id in await self._vtn.glance(pushes.needing_attention, some):
                self._wakers[ven_id] = asyncio.Event()
                tasks.create_task(self._attend(ven_id))

    async def _attend(self, ven_id: str) -> None:
        progress, wake = (
            _Progress(Condition(log, f"pushes reach {excerpt(ven_id)} again", ven_id=ven_id)),
            self._wakers[ven_id],
        )
        while True:
            wake.clear()
            try:
                if not await self._step(ven_id, progress, wake) and not wake.is_set():
                    await self._calls.sparingly(pushes.ended, ven_id)
                    if not wake.is_set():
                        del self._wakers[ven_id]
                        return
            except OperationalError as error:
                self._database.failed(f"cannot push: {cause_of(error)}; retrying")
                await self._vtn.clock.sleep(progress.failures.next_s(), wake)
            except GridshedError as error:
                with suppress(OperationalError):  # the next failure is noted instead
                    await self._calls.sparingly(pushes.failed, ven_id)
                progress.condition.failed(f"cannot push to {excerpt(ven_id)}: {error}; retrying")
                asked_s = (error.retry_after_s or 0) if isinstance(error, LinkError) else 0
                await self._vtn.clock.sleep(
                    max(progress.failures.next_s(), asked_s), None if asked_s else wake
                )
            except Exception:  # one VEN must not stop the VTN
                log.exception("failed to push to %s", excerpt(ven_id))
                await self._vtn.clock.sleep(progress.failures.next_s())

    async def _step(self, ven_id: str, progress: _Progress, wake: asyncio.Event) -> bool:
        """Push one message, or wait for an acknowledgement. False once nothing is left to do."""
        push, outstanding = await self._calls.sparingly(self._next, ven_id, progress)
        if push:
            try:
                await self._calls.send(push)
                progress.sent |= _versions(push.ven, push.item)
                progress.failures.reset()
                progress.condition.cleared()
                self._database.cleared()
            except LinkError as error:
                if not error.resend:
                    await self._calls.change(ven_id, self._give_up, push, str(error))
                    return True
                if error.status in _REJECTIONS:
                    progress.rejections.update(_versions(push.ven, push.item))
                    if isinstance(push.item, Errand):
                        await self._calls.change(ven_id, delivery.handed_over, [(push.ven, push.item)])
                raise
        elif outstanding:
            due = self._vtn.clock.now() + timedelta(seconds=progress.reminders.next_s())
            await self._vtn.clock.sleep_until(due, wake)
            if self._vtn.clock.now() >= due:
                progress.sent.clear()
        return outstanding

    def _next(self, tx: Transaction, ven_id: str, progress: _Progress) -> tuple[Push | None, bool]:
        """What is not sent yet, and whether anything at all is unacknowledged."""
        if not (ven := ven_store.find(tx.connection, ven_id)):
            return None, False  # it has been deleted
        waiting = delivery.waiting(tx, mailboxes.of(tx, ven)) if ven.pushed_at else []
        outstanding = {
            n: versions
            for n, item in enumerate(waiting)
            if (versions := _versions(ven, item) - self._refused)
        }
        # What the VEN keeps rejecting goes to the back, so that it holds up nothing else.
        turns = [
            (min(progress.rejections[each] for each in unsent), n)
            for n, versions in outstanding.items()
            if (unsent := versions - progress.sent)
        ]
        if not turns:
            return None, bool(outstanding)
        item = waiting[min(turns)[1]]
        service = (
            EVENT
            if isinstance(item, Listing)
            else PUSH_SERVICE_OF[type(outgoing.errand_message(tx, ven, item))]
        )
        return Push(ven, item, service, outgoing.started_by_us(tx, self._exchange.vtn_id, ven, item)), True

    def _give_up(self, tx: Transaction, push: Push, cause: str) -> None:
        if isinstance(push.item, Errand):
            delivery.abandon(tx, vens.get(tx, push.ven.id), push.item, cause)
        else:
            self._refused |= _versions(push.ven, push.item)
            pushes.failed(tx, push.ven.id)
            log.warning("the VEN %s will not take its events: %s", excerpt(push.ven.name), cause)
