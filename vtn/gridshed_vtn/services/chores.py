"""What background jobs share: their loop, and a way to leave the locks alone when there is nothing to do."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Collection
from typing import TypeVar

from sqlalchemy.exc import DBAPIError, OperationalError

from gridshed.clock import Clock
from gridshed.daemon import Condition
from gridshed_vtn.services.core import Transaction, Vtn
from gridshed_vtn.store.rehearsal import WouldWriteError, stopping_at_a_write

log = logging.getLogger(__name__)

T = TypeVar("T")

_SHORTEST_REST_S = 0.2


async def repeat(what: str, chore: Callable[[], Awaitable[None]], clock: Clock, every_s: float) -> None:
    """For ever, whatever goes wrong. A stopped clock does not stop it, nor a fast one make it spin."""
    condition = Condition(log, f"can {what} again")
    while True:
        try:
            await chore()
            condition.cleared()
        except Exception as error:
            condition.failed(f"cannot {what}: {cause_of(error)}; retrying")
        await asyncio.sleep(max(every_s / max(clock.speed, 1), min(every_s, _SHORTEST_REST_S)))


def is_outage(error: BaseException) -> bool:
    """The database is away or full, which is worth no traceback and no long pause."""
    if isinstance(error, BaseExceptionGroup):
        return all(map(is_outage, error.exceptions))
    return isinstance(error, OperationalError)


def cause_of(error: BaseException) -> str:
    if isinstance(error, BaseExceptionGroup):
        return cause_of(error.exceptions[0])
    return str(error.orig).partition("\n")[0] if isinstance(error, DBAPIError) else repr(error)


async def sparingly(
    vtn: Vtn, use_case: Callable[..., T], *arguments: object, ven_ids: Collection[str] | None = None
) -> T:
    """For a use case that seldom writes. It runs on a snapshot, and again with locks if it would write."""

    def rehearse(tx: Transaction) -> T:
        with stopping_at_a_write(tx.connection):
            return use_case(tx, *arguments)

    try:
        return await (vtn.glance if ven_ids else vtn.look)(rehearse)
    except WouldWriteError:
        return await vtn.run_for(ven_ids, use_case, *arguments)
