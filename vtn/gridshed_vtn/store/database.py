"""Opens the database, and runs transactions off the event loop."""

import asyncio
from collections.abc import Awaitable, Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Concatenate, ParamSpec, TypeVar

from sqlalchemy import URL, Connection

from gridshed_vtn.store import baton, engines, locks, nodes
from gridshed_vtn.store.changes import Changes
from gridshed_vtn.store.safekeeping.upgrade import bring_up_to_date

if TYPE_CHECKING:
    from gridshed_vtn.store.bulletins import Bulletins

P = ParamSpec("P")
T = TypeVar("T")


class Database:
    """A node's transactions run one after another on one thread, and are on disk when they return."""

    def __init__(self, where: Path | URL, backups: Path | None = None) -> None:
        self.url = engines.sqlite_url(where) if isinstance(where, Path) else where
        self.shared = engines.file_of(self.url) is None  # other nodes may use it too
        self.backlog = 0  # transactions that are waiting or under way
        self.reads = 0  # the same of snapshots
        self._engine, self._reader = engines.writing_engine(self.url), engines.reading_engine(self.url)
        self._bulletins: Bulletins | None = None
        if self.shared:
            from gridshed_vtn.store import bulletins  # it needs the `postgres` extra

            self._bulletins = bulletins.Bulletins(self.url)
        try:
            bring_up_to_date(self.url, self._engine, backups)
        except BaseException:
            self._engine.dispose()
            raise
        self._thread = ThreadPoolExecutor(1, "database")
        self._glancer = ThreadPoolExecutor(1, "database-glance")
        self._sideline = ThreadPoolExecutor(1, "database-aside") if self.shared else self._thread

    @property
    def in_step(self) -> bool:
        """Whether this node is hearing of every change, and so may trust what it has cached."""
        return self._bulletins is None or self._bulletins.in_step

    async def follow(self, take: Callable[[Changes], None]) -> None:
        """Hand `take` what other nodes change, until cancelled."""
        if self._bulletins:
            await self._bulletins.follow(take)

    async def run(
        self, work: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """For work that outdates no cache."""
        return await self.change(
            lambda connection: work(connection, *args, **kwargs), Changes(), lambda _: None
        )

    async def change(
        self,
        work: Callable[[Connection], T],
        changes: Changes,
        take: Callable[[Changes], None],
        ven_ids: Collection[str] | None = None,
    ) -> T:
        """`work` fills in `changes`. With `ven_ids` it has only those VENs, as `locks` explains.

        `take` is called on the event loop even if the caller has gone, or the commit seems to have failed.
        """
        loop, work = asyncio.get_running_loop(), self._in_turn(work)

        def transaction() -> T:
            try:
                return self._transact(work, ven_ids, changes)
            finally:
                if changes:
                    with suppress(RuntimeError):  # the loop has closed
                        loop.call_soon_threadsafe(take, changes)

        self.backlog += 1
        try:
            return await loop.run_in_executor(self._thread, transaction)
        finally:
            self.backlog -= 1

    def _transact(
        self, work: Callable[[Connection], T], ven_ids: Collection[str] | None, changes: Changes
    ) -> T:
        with self._engine.begin() as connection:
            if self.shared:
                locks.take(connection, ven_ids)
                nodes.refuse_other_format(connection)
            result = work(connection)
            if changes and self._bulletins:
                self._bulletins.send(connection, changes)
            return result

    async def aside(self, work: Callable[[Connection], T]) -> T:
        """For tables that need no lock. On PostgreSQL it waits for no other transaction."""

        def transaction() -> T:
            with self._engine.begin() as connection:
                return work(connection)

        return await asyncio.get_running_loop().run_in_executor(self._sideline, transaction)

    async def read(self, work: Callable[[Connection], T]) -> T:
        """For long reads. It sees the database as of one moment, and holds up no transaction."""
        return await self._counted(asyncio.to_thread(self._snapshot, work))

    async def glance(self, work: Callable[[Connection], T]) -> T:
        """A short `read`, which waits for no long one."""
        loop = asyncio.get_running_loop()
        return await self._counted(loop.run_in_executor(self._glancer, self._snapshot, self._in_turn(work)))

    def _in_turn(self, work: Callable[[Connection], T]) -> Callable[[Connection], T]:
        loop = asyncio.get_running_loop()

        def in_turn(connection: Connection) -> T:
            # PostgreSQL's thread mostly waits for the server, so the loop gives way only once it is behind.
            with nullcontext() if self.shared and self.backlog <= 1 else baton.taken_from(loop):
                return work(connection)

        return in_turn

    async def _counted(self, reading: Awaitable[T]) -> T:
        self.reads += 1
        try:
            return await reading
        finally:
            self.reads -= 1

    def _snapshot(self, work: Callable[[Connection], T]) -> T:
        with self._reader.begin() as connection:
            return work(connection)

    def close(self) -> None:
        self._thread.shutdown()
        self._glancer.shutdown()
        self._sideline.shutdown()
        self._reader.dispose()
        self._engine.dispose()
