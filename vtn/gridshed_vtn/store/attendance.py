"""A node shows that it is running by a lock that a session of its own holds in PostgreSQL.

The lock goes with the session: at once if the process dies, and by the server's own timer if the
process freezes or is cut off. No node's clock has a say.
"""

import asyncio
import logging
from collections.abc import Callable
from typing import Any

import psycopg
from sqlalchemy import URL

from gridshed.daemon import Condition
from gridshed_vtn.store.engines import libpq_options
from gridshed_vtn.store.nodes import ATTENDANCE, key_of

log = logging.getLogger(__name__)

SPEAK_EVERY_S = 1.0
GONE_AFTER_S = 10.0


class Attendance:
    def __init__(self, url: URL, node_id: str) -> None:
        self._url, self._key = url, key_of(node_id)

    async def keep(self, report: Callable[[bool], None]) -> None:
        """Until cancelled. `report` is told whenever the lock is gained or lost."""
        condition = Condition(log, "this node is in touch with the database again")
        while True:
            try:
                session = await psycopg.AsyncConnection.connect(**libpq_options(self._url), autocommit=True)
                try:
                    await self._take_lock(session)
                    condition.cleared()
                    report(True)
                    while True:
                        await asyncio.sleep(SPEAK_EVERY_S)
                        await session.execute("SELECT")
                finally:
                    await session.close()
            except psycopg.Error as error:
                cause = str(error).partition("\n")[0]
                condition.failed(
                    f"this node is out of touch with the database, so it may lose its jobs: {cause}"
                )
            report(False)
            await asyncio.sleep(SPEAK_EVERY_S / 2)

    async def _take_lock(self, session: psycopg.AsyncConnection[Any]) -> None:
        """It may have to wait for the server to notice that our last session is dead."""
        await session.execute(
            "SELECT set_config('idle_session_timeout', %s, false), pg_advisory_lock(%s::int, %s::int)",
            (f"{GONE_AFTER_S * 1000:.0f}", ATTENDANCE, self._key),
        )
