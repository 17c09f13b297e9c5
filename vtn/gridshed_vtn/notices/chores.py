"""The rounds that keep presence and the outbox up to date."""

import asyncio
import time
from contextlib import suppress
from functools import partial

from sqlalchemy.exc import DBAPIError

from gridshed_vtn.notices.courier import Courier, Sender
from gridshed_vtn.services import presence
from gridshed_vtn.services.chores import repeat
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.services.notices import outbox
from gridshed_vtn.services.notices.lookout import Lookout

PRESENCE_EVERY_S, LOOK_EVERY_S, SEND_EVERY_S, TIDY_EVERY_S = 5.0, 1.0, 1.0, 30.0


def _presence_every_s(vtn: Vtn) -> float:
    return min(PRESENCE_EVERY_S, vtn.setup.silent_after.total_seconds() / 4)


async def store_sightings(vtn: Vtn) -> None:
    """No job: each node has sightings of its own."""
    await repeat("store sightings of VENs", partial(presence.flush, vtn), vtn.clock, _presence_every_s(vtn))


async def store_last_sightings(vtn: Vtn) -> None:
    with suppress(DBAPIError):
        await presence.flush(vtn)


async def watch_presence(vtn: Vtn) -> None:
    patience_s = vtn.setup.silent_after.total_seconds()
    listening_since, awake_at = vtn.clock.now(), time.time()

    async def settle() -> None:
        nonlocal listening_since, awake_at
        if abs(time.time() - awake_at) > max(patience_s / 2, 2):  # suspended, or the database was down
            listening_since = vtn.clock.now()
        awake_at = 0  # if this fails, other nodes may not have stored their sightings either
        await presence.settle(vtn, listening_since)
        awake_at = time.time()

    await repeat("keep track of VENs", settle, vtn.clock, _presence_every_s(vtn))


async def make_notices(vtn: Vtn) -> None:
    async def tidy() -> None:
        while await vtn.run(outbox.tidy):
            pass

    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(repeat("make notices", Lookout(vtn).round, vtn.clock, LOOK_EVERY_S))
        tasks.create_task(repeat("tidy the outbox", tidy, vtn.clock, TIDY_EVERY_S))


async def send_notices(vtn: Vtn, sender: Sender) -> None:
    courier = Courier(vtn, sender)
    try:
        await repeat(
            f"send {sender.channel} notices", partial(courier.round, SEND_EVERY_S), vtn.clock, SEND_EVERY_S
        )
    finally:
        with suppress(DBAPIError):
            await courier.stop()
