"""What every use case works with, and the ways in which one can refuse."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Concatenate, ParamSpec, TypeVar

from sqlalchemy import Connection

from gridshed.clock import Clock
from gridshed.errors import GridshedError
from gridshed_vtn.store.database import Database

P = ParamSpec("P")
T = TypeVar("T")


class NotFoundError(GridshedError):
    """The thing asked about does not exist."""


class InvalidError(GridshedError):
    """The request makes no sense."""


class ConflictError(GridshedError):
    """The request clashes with what is stored."""


class NotRegisteredError(GridshedError):
    """A VEN that may not be served."""


@dataclass(frozen=True, slots=True)
class Transaction:
    connection: Connection
    now: datetime
    # Registered VENs with nothing waiting, whose polls need no query. It is changed only inside
    # transactions, which never overlap, so a VEN cannot be marked idle on a stale read.
    idle_vens: set[str]


@dataclass(frozen=True)
class Vtn:
    database: Database
    clock: Clock
    idle_vens: set[str] = field(default_factory=set)

    async def run(
        self, use_case: Callable[Concatenate[Transaction, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        def work(connection: Connection) -> T:
            return use_case(Transaction(connection, self.clock.now(), self.idle_vens), *args, **kwargs)

        return await self.database.run(work)


def new_id(prefix: str) -> str:
    return f"{prefix}-{secrets.token_hex(6)}"
