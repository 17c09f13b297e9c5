"""When a node has more to do than it can, it says so at once, and lets no queue grow."""

import asyncio
import random
import resource
import sys
import time

from gridshed_vtn.routing import Arrival
from gridshed_vtn.services.core import OverloadedError

LONGEST_TURN_S = 1.0
_SPARE_FILES = 200
_SMALLEST_TURN = 100  # a long turn with fewer requests than this was the machine's doing, not theirs


def retry_after() -> dict[str, str]:
    """Spread, so that those who were turned away together do not come back together."""
    return {"Retry-After": str(random.randint(1, 5))}


class Files:
    """Each connection that is kept open is a file. The last are for VENs that take turns, and the database.

    A new file gets the lowest free number, so a high one shows that all below it were taken.
    """

    def __init__(self) -> None:
        soft, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
        limit = sys.maxsize if soft == resource.RLIM_INFINITY else soft
        spare = min(limit // 4, _SPARE_FILES)
        self._plenty, self._most = limit - spare, limit - spare // 2

    def are_short(self, request: Arrival) -> bool:
        connection = request.get_extra_info("socket")
        return bool(connection) and connection.fileno() > self._plenty

    def are_spent(self, newest: int) -> bool:
        return newest > self._most


class Turns:
    """Requests that wait for the processor queue unseen, in their sockets.

    The event loop takes all of those in one turn; so once a turn is long, the rest of it is turned away.
    """

    def __init__(self) -> None:
        self._began, self._requests = 0.0, 0

    def admit(self) -> None:
        if not self._requests:
            self._began = time.monotonic()
            asyncio.get_running_loop().call_soon(self._end)
        self._requests += 1
        if self._requests > _SMALLEST_TURN and time.monotonic() - self._began > LONGEST_TURN_S:
            raise OverloadedError

    def _end(self) -> None:
        self._requests = 0
