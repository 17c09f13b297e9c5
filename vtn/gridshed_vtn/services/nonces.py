"""Replay protection: of all the nodes of a VTN, before or after any restart, one takes a signed message."""

import asyncio
import logging
import re
import shutil
import time
from collections import Counter
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from sqlalchemy import Connection

from gridshed.security import replay
from gridshed.security.replay import MAX_NONCES_A_SIGNER_A_MINUTE, WINDOW, Nonce
from gridshed_vtn.services.batching import Batches
from gridshed_vtn.store import nonces
from gridshed_vtn.store.database import Database

log = logging.getLogger(__name__)

AT_ONCE = 500
SWEEP_EVERY_S = 1.0  # one slice, while signed messages come


class SpentNonces:
    def __init__(self, database: Database, share: int = MAX_NONCES_A_SIGNER_A_MINUTE) -> None:
        self._database, self._share = database, share
        self._batches = Batches(self._spend_all, AT_ONCE)
        self._minute, self._signers = 0, Counter[bytes]()
        self._sweeps, self._swept_at = int(time.time()), time.monotonic()  # each start at another slice

    async def spend(self, nonce: Nonce) -> str | None:
        """Why its message is refused. If it is not, the nonce is committed and the answer is None."""
        if (minute := int(nonce.seen_at.timestamp() // 60)) != self._minute:
            self._minute, self._signers = minute, Counter()
        if self._signers[nonce.signer] >= self._share:
            return replay.over_share(self._share)
        if refusal := await self._batches.submit(nonce):
            return refusal
        self._signers[nonce.signer] += 1  # only now, or a replayer could use up its share
        return None

    async def _spend_all(self, batch: list[Nonce]) -> list[str | None]:
        if time.monotonic() - self._swept_at >= SWEEP_EVERY_S:
            self._sweeps, self._swept_at = self._sweeps + 1, time.monotonic()
            stale = batch[0].seen_at - WINDOW
            await self._database.aside(partial(nonces.forget, number=self._sweeps, signed_before=stale))
        return await self._database.aside(partial(_spend, batch=batch))


def _spend(connection: Connection, batch: list[Nonce]) -> list[str | None]:
    keyed = [(nonces.key_of(nonce.digest), nonce.signed_at) for nonce in batch]
    new = nonces.add(connection, dict(reversed(keyed)))
    forgotten_until = nonces.forgotten_until(connection)
    refusals: list[str | None] = []
    for key, signed_at in keyed:
        if forgotten_until and signed_at <= forgotten_until:
            refusals.append(replay.FORGOTTEN)
        else:
            refusals.append(None if key in new else replay.USED)
        new.discard(key)
    return refusals


async def start(database: Database, folder: Path, now: datetime) -> None:
    """Take over the nonces that were kept in `folder` on SQLite, and recover from a wrong clock."""
    await database.aside(partial(_recover, now=now))
    if signed_at := await asyncio.to_thread(_filed_in, folder, now):
        await database.aside(partial(nonces.add, signed_at=signed_at))
    await asyncio.to_thread(shutil.rmtree, folder, ignore_errors=True)


def _filed_in(folder: Path, now: datetime) -> dict[int, datetime]:
    """The files tell only the minute, so each is kept as if signed at the end of it."""
    return {
        nonces.key_of(digest): datetime.fromtimestamp(60 * (minute + 1), UTC)
        for minute, digests in (replay.filed_in(folder) if folder.is_dir() else {}).items()
        if abs(int(now.timestamp()) // 60 - minute) < 24 * 60
        for digest in digests
        if re.fullmatch(b"[0-9a-f]{32}", digest)  # and not cut short
    }


def _recover(connection: Connection, now: datetime) -> None:
    """Or else no signed message would pass until the clock was back where it had wrongly been."""
    if (until := nonces.forgotten_until(connection)) and until > now + WINDOW:
        log.warning("the clock has been set back from %s; what was signed by that clock is forgotten", until)
        nonces.set_forgotten_until(connection, now - WINDOW)
