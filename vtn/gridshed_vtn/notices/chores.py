"""The rounds that keep presence and the outbox up to date."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from functools import partial

from sqlalchemy.exc import OperationalError

from gridshed.clock import Clock
from gridshed.daemon import Condition
from gridshed_vtn.notices.courier import Courier, Sender
from gridshed_vtn.services import presence
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.services.notices import outbox
from gridshed_vtn.services.notices.lookout import Lookout

log = logging.getLogger(__name__)

PRESENCE_EVERY_S, LOOK_EVERY_S, SEND_EVERY_S, TIDY_EVERY_S = 5.0, 1.0, 1.0, 30.0
_SHORTEST_REST_S = 0.2


async def repeat(what: str, chore: Callable[[], Awaitable[None]], clock: Clock, every_s: float) -> None:
    """For ever, whatever goes wrong. A stopped clock does not stop it, nor a fast one make it spin."""
    condition = Condition(log, f"can {what} again")
    while True:
        try:
            await chore()
            condition.cleared()
        except Exception as error:
            cause = error.orig if isinstance(error, OperationalError) else repr(error)
            condition.failed(f"cannot {what}: {cause}; retrying")
        await asyncio.sleep(max(every_s / max(clock.speed, 1), min(every_s, _SHORTEST_REST_S)))


async def watch_presence(vtn: Vtn) -> None:
    patience_s = vtn.setup.silent_after.total_seconds()
    listening_since, awake_at = vtn.clock.now(), time.time()

    async def settle() -> None:
        nonlocal listening_since, awake_at
        if abs(time.time() - awake_at) > max(patience_s / 2, 2):  # suspended, or the database was down
            listening_since = vtn.clock.now()
        await presence.settle(vtn, listening_since)
        awake_at = time.time()

    try:
        await repeat("keep track of VENs", settle, vtn.clock, min(PRESENCE_EVERY_S, patience_s / 4))
    finally:
        with suppress(OperationalError):
            await presence.flush(vtn)


async def make_notices(vtn: Vtn) -> None:
    await repeat("make notices", Lookout(vtn).round, vtn.clock, LOOK_EVERY_S)


async def send_notices(vtn: Vtn, sender: Sender) -> None:
    courier = Courier(vtn, sender)
    try:
        await repeat(
            f"send {sender.channel} notices", partial(courier.round, SEND_EVERY_S), vtn.clock, SEND_EVERY_S
        )
    finally:
        with suppress(OperationalError):
            await courier.stop()


async def tidy_outbox(vtn: Vtn) -> None:
    async def tidy() -> None:
        while await vtn.run(outbox.tidy):
            pass

    await repeat("tidy the outbox", tidy, vtn.clock, TIDY_EVERY_S)


async def run(vtn: Vtn, senders: Iterable[Sender]) -> None:
    """Each on its own, so that none waits for another."""
    async with asyncio.TaskGroup() as tasks:
        for chore in (watch_presence, make_notices, tidy_outbox):
            tasks.create_task(chore(vtn))
        for sender in senders:
            tasks.create_task(send_notices(vtn, sender))
