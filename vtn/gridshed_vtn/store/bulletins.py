"""Tells the other nodes what a transaction has changed, by PostgreSQL's LISTEN and NOTIFY.

Bulletins are numbered without gaps, in the order of their commits. A node that finds a gap, or a
count in the database beyond the last bulletin that it got, takes anything to have changed.
"""

import asyncio
import json
import logging
import secrets
import time
from collections.abc import Callable, Iterator
from typing import Any

import psycopg
from sqlalchemy import URL, Connection

from gridshed.daemon import Condition
from gridshed_vtn.store.changes import Changes, anything
from gridshed_vtn.store.engines import libpq_options

log = logging.getLogger(__name__)

CHANNEL = "gridshed"
CHECK_EVERY_S = 0.5
TRUSTED_FOR_S = 2.0  # after the last check
_LARGEST_PAYLOAD = 7900  # PostgreSQL takes 8,000 bytes, and the number goes in front
_MOST_VENS = 2000  # beyond that it is quicker to start afresh
_SEND = f"""
WITH counted AS (
    INSERT INTO last_bulletin VALUES (1, %(count)s)
    ON CONFLICT (id) DO UPDATE SET number = last_bulletin.number + excluded.number RETURNING number
)
SELECT pg_notify('{CHANNEL}', (number - %(count)s + place) || ' ' || payload)
FROM counted, unnest(%(payloads)s::text[]) WITH ORDINALITY AS parts (payload, place) ORDER BY place
"""
_COUNT = "SELECT coalesce(max(number), 0) FROM last_bulletin"


class Bulletins:
    def __init__(self, url: URL) -> None:
        self._url = url
        self._node = secrets.token_hex(6)
        self._last: int | None = None
        self._trusted_until = 0.0

    @property
    def in_step(self) -> bool:
        return time.monotonic() < self._trusted_until

    def send(self, connection: Connection, changes: Changes) -> None:
        """As a transaction's last statement, since the count stays locked until it commits."""
        entries: list[Any] = [*changes.stirred.items(), *(changes.touched - changes.stirred.keys())]
        if len(entries) > _MOST_VENS:
            entries = [(None, max(changes.stirred.values(), default=0))]
        payloads = list(self._payloads(entries))
        connection.exec_driver_sql(_SEND, {"count": len(payloads), "payloads": payloads})

    def _payloads(self, entries: list[Any]) -> Iterator[str]:
        payload = json.dumps([self._node, *entries], separators=(",", ":"))
        if len(payload) <= _LARGEST_PAYLOAD or len(entries) == 1:
            yield payload
        else:
            yield from self._payloads(entries[: len(entries) // 2])
            yield from self._payloads(entries[len(entries) // 2 :])

    async def follow(self, take: Callable[[Changes], None]) -> None:
        """Until cancelled."""
        condition = Condition(log, "this node hears the others again")
        while True:
            try:
                await self._listen(take, condition)
            except (psycopg.Error, TimeoutError) as error:
                cause = str(error).partition("\n")[0] or "the database does not answer"
                condition.failed(f"this node cannot hear the others, so it uses no cache: {cause}")
            finally:
                self._trusted_until, self._last = 0, None
            await asyncio.sleep(CHECK_EVERY_S)

    async def _listen(self, take: Callable[[Changes], None], condition: Condition) -> None:
        connection = await psycopg.AsyncConnection.connect(**libpq_options(self._url), autocommit=True)
        try:
            await connection.execute(f"LISTEN {CHANNEL}")
            due = 0  # a bulletin can follow its commit by a moment, so each has until the next check
            while True:
                asked_at = time.monotonic()
                (count,) = await (await connection.execute(_COUNT)).fetchone() or (0,)
                if self._last is None or self._last < due or count < due:
                    self._last = count
                    take(anything())
                due, self._trusted_until = count, asked_at + TRUSTED_FOR_S
                condition.cleared()
                async for notice in connection.notifies(timeout=CHECK_EVERY_S):
                    self._read(notice.payload, take)
        finally:
            await connection.close()

    def _read(self, payload: str, take: Callable[[Changes], None]) -> None:
        try:
            head, body = payload.split(" ", 1)
            number, (node, *entries) = int(head), json.loads(body)
            stirred = dict(each for each in entries if not isinstance(each, str))
        except (ValueError, TypeError):  # an administrator's `NOTIFY gridshed`, after a change by hand
            take(anything())
            return
        if self._last is None or number > self._last + 1:
            take(anything())
        elif node != self._node:
            take(Changes(stirred, {each for each in entries if isinstance(each, str)}))
        self._last = max(number, self._last or 0)
