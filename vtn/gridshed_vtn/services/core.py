"""What every use case works with, and the ways in which one can refuse."""

import asyncio
import secrets
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import product
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar

from sqlalchemy import Connection

from gridshed.clock import Clock
from gridshed.errors import GridshedError
from gridshed.web.throttle import Guesses
from gridshed_vtn.services.actors import SYSTEM, Actor
from gridshed_vtn.services.caching import VenCache
from gridshed_vtn.store import audit
from gridshed_vtn.store.changes import Changes
from gridshed_vtn.store.database import Database

if TYPE_CHECKING:
    from gridshed.portfolio.stock import Stock
    from gridshed_vtn.services.mailboxes import Mailbox

P = ParamSpec("P")
T = TypeVar("T")

_ID_BYTES = 6


class NotFoundError(GridshedError):
    """The thing asked about does not exist."""


class InvalidError(GridshedError):
    """The request makes no sense."""


class ConflictError(GridshedError):
    """The request clashes with what is stored."""


class NotRegisteredError(GridshedError):
    """A VEN that may not be served."""


class NotAllowedError(GridshedError):
    """The request is understood, and against the operator's rules."""


class OverloadedError(GridshedError):
    """More work is waiting than can be done soon."""

    def __init__(self) -> None:
        super().__init__("the VTN is too busy; try again shortly")


@dataclass(frozen=True)
class Memory:
    """This node's own. Losing it loses nothing that was acknowledged."""

    mailboxes: "VenCache[Mailbox]" = field(default_factory=VenCache)
    unanswered: dict[str, int] = field(default_factory=dict)  # polls in a row that were given events
    cancellations_sent: dict[tuple[str, str], int] = field(default_factory=dict)  # by VEN and version
    changed: set[str | None] = field(default_factory=set)  # VENs whose contacts may have news; None: any
    heard: dict[str, datetime] = field(default_factory=dict)  # sightings of VENs that are not stored yet
    uses_noted: dict[str, asyncio.Task[None]] = field(default_factory=dict)  # under way, by token id
    stock: list[tuple[Any, Any, "Stock"]] = field(default_factory=list)  # the latest, after what it is of
    long_read: asyncio.Lock = field(
        default_factory=asyncio.Lock
    )  # held while a process makes a sum or a sheet


@dataclass(frozen=True, kw_only=True)
class Setup:
    """The options of `serve` that rules depend on."""

    silent_after: timedelta = timedelta(minutes=5)
    sends_mail: bool = False
    allow_plain_http: bool = False
    openadr_port: int | None = None  # if VENs have a port of their own
    scheduler: str | None = None  # of a Dask cluster


@dataclass(frozen=True, slots=True)
class Transaction:
    connection: Connection
    now: datetime
    memory: Memory
    changes: Changes = field(default_factory=Changes)
    actor: Actor = SYSTEM
    setup: Setup = field(default_factory=Setup)

    def record(self, action: str, subject: str, detail: str = "") -> None:
        """Write to the audit log. The entry stands or falls with the change itself."""
        entry = audit.Entry(self.now, self.actor.name, self.actor.via, action, subject, detail)
        audit.add(self.connection, entry)

    def stir(self, ven_id: str | None, *, push_after_s: float = 0) -> None:
        """Something has changed for a VEN, or with None for any of them."""
        self.changes.stirred[ven_id] = max(push_after_s, self.changes.stirred.get(ven_id, 0))

    def touch(self, ven_id: str) -> None:
        """The VEN itself has changed what its mailbox holds."""
        self.changes.touched.add(ven_id)


@dataclass(frozen=True)
class Vtn:
    database: Database
    clock: Clock
    memory: Memory = field(default_factory=Memory)
    # Told of each `stir`, on any node, once it is committed.
    watchers: list[Callable[[str | None], None]] = field(default_factory=list)
    actor: Actor = SYSTEM
    setup: Setup = field(default_factory=Setup)
    guesses: Guesses = field(default_factory=Guesses)  # wrong passwords of late
    only_reads: bool = False  # it serves a request that may change nothing

    def acting_for(self, actor: Actor, *, only_reads: bool = False) -> "Vtn":
        return replace(self, actor=actor, only_reads=only_reads)

    async def run(
        self, use_case: Callable[Concatenate[Transaction, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """In a transaction that has the whole database; or if it `only_reads`, as `look` does."""
        if self.only_reads:
            return await self.look(use_case, *args, **kwargs)
        return await self.run_for(None, use_case, *args, **kwargs)

    async def run_for(
        self,
        ven_ids: Collection[str] | None,
        use_case: Callable[Concatenate[Transaction, P], T],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> T:
        """For a use case that changes only the rows of those VENs. Other nodes serve others meanwhile."""
        changes = Changes()
        work = self._as_work(lambda tx: use_case(tx, *args, **kwargs), changes)
        return await self.database.change(work, changes, self.take_note, ven_ids)

    async def look(
        self, use_case: Callable[Concatenate[Transaction, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """For a use case that only reads. It may take long."""
        return await self.database.read(self._as_work(lambda tx: use_case(tx, *args, **kwargs), Changes()))

    async def glance(
        self, use_case: Callable[Concatenate[Transaction, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """A short `look`, which waits for no long one."""
        return await self.database.glance(self._as_work(lambda tx: use_case(tx, *args, **kwargs), Changes()))

    def _as_work(self, use_case: Callable[[Transaction], T], changes: Changes) -> Callable[[Connection], T]:
        return lambda connection: use_case(
            Transaction(connection, self.clock.now(), self.memory, changes, self.actor, self.setup)
        )

    def take_note(self, changes: Changes) -> None:
        self.memory.mailboxes.forget(changes.touched | changes.stirred.keys())
        self.memory.changed.update(changes.stirred)
        for (ven_id, after_s), watcher in product(changes.stirred.items(), self.watchers):
            if after_s:
                asyncio.get_running_loop().call_later(after_s, watcher, ven_id)
            else:
                watcher(ven_id)

    async def follow_other_nodes(self) -> None:
        """Until cancelled."""
        await self.database.follow(self.take_note)


def new_id(prefix: str) -> str:
    return f"{prefix}-{secrets.token_hex(_ID_BYTES)}"


def new_ids(prefix: str) -> Iterator[str]:
    """For a whole fleet, with few calls to the system."""
    while True:
        yield from (
            f"{prefix}-{each}" for each in secrets.token_bytes(_ID_BYTES * 256).hex(" ", _ID_BYTES).split()
        )


def refuse_if_stale(what: str, seen_version: int | None, version: int) -> None:
    """So that one user's form does not silently undo another's change."""
    if seen_version not in (None, version):
        raise ConflictError(f"somebody has changed {what} meanwhile; look at it again")
