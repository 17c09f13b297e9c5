"""The loop of a background job."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from sqlalchemy.exc import DBAPIError

from gridshed.clock import Clock
from gridshed.daemon import Condition

log = logging.getLogger(__name__)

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


def cause_of(error: BaseException) -> str:
    if isinstance(error, BaseExceptionGroup):
        return cause_of(error.exceptions[0])
    return str(error.orig).partition("\n")[0] if isinstance(error, DBAPIError) else repr(error)
