"""Price feeds, and the files that each has read."""

from collections.abc import Collection
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Select, select
from yarl import URL

from gridshed.series.prices.model import PriceOptions, Unit
from gridshed_vtn.store.statements import among, upsert
from gridshed_vtn.store.tables.feeds import due_times, feed_files, feeds


@dataclass(frozen=True, kw_only=True)
class Feed:
    program_id: str
    folder: str | None
    url: str | None = field(repr=False)  # it may hold a token
    pattern: str
    options: PriceOptions
    try_from: str
    due_by: str | None  # the program's
    version: int = 0
    created_at: datetime
    next_try_at: datetime
    tried_at: datetime | None = None
    last_success_at: datetime | None = None
    last_error: str | None = None
    last_error_at: datetime | None = None
    failures: int = 0  # tries in a row

    @property
    def shown_url(self) -> str | None:
        """The server alone: a token may be anywhere in the rest."""
        return f"{URL(self.url).origin()}/..." if self.url else None


@dataclass(frozen=True, slots=True)
class FeedFile:
    name: str  # for a URL, the day that was asked for
    mark: str  # its size and time of change, which save reading it again
    digest: str
    read_at: datetime
    count: int
    error: str | None


_ALL = select(feeds, due_times.c.due_by).outerjoin(due_times, due_times.c.program_id == feeds.c.program_id)


def save(connection: Connection, feed: Feed) -> None:
    upsert(connection, feeds, [{name: value for name, value in asdict(feed).items() if name != "due_by"}])


def remove(connection: Connection, program_id: str) -> None:
    forget_files(connection, program_id)
    connection.execute(feeds.delete().where(feeds.c.program_id == program_id))


def _load(connection: Connection, query: Select[*tuple[Any, ...]]) -> list[Feed]:
    return [
        Feed(**dict(row) | {"options": _options(row["options"])})
        for row in connection.execute(query).mappings()
    ]


def _options(stored: dict[str, Any]) -> PriceOptions:
    return PriceOptions(**stored | {"unit": stored["unit"] and Unit(stored["unit"])})


def find(connection: Connection, program_id: str) -> Feed | None:
    return next(iter(_load(connection, _ALL.where(feeds.c.program_id == program_id))), None)


def page(connection: Connection, offset: int = 0, limit: int | None = None) -> list[Feed]:
    return _load(
        connection, _ALL.order_by(feeds.c.created_at, feeds.c.program_id).offset(offset).limit(limit)
    )


def to_try(connection: Connection, now: datetime) -> list[str]:
    """The programs whose feeds are due a try, or were last tried before the clock was set back."""
    query = select(feeds.c.program_id).where((feeds.c.next_try_at <= now) | (feeds.c.tried_at > now))
    return list(connection.scalars(query.order_by(feeds.c.created_at, feeds.c.program_id)))


def save_file(connection: Connection, program_id: str, file: FeedFile) -> None:
    upsert(connection, feed_files, [{"program_id": program_id, **asdict(file)}])


def files(
    connection: Connection, program_id: str, offset: int = 0, limit: int | None = None
) -> list[FeedFile]:
    """Those that failed, then the latest."""
    columns = feed_files.c
    query = (
        select(columns.name, columns.mark, columns.digest, columns.read_at, columns["count"], columns.error)
        .where(columns.program_id == program_id)
        .order_by(columns.error.is_(None), columns.read_at.desc(), columns.name.desc())
    )
    return [FeedFile(*row) for row in connection.execute(query.offset(offset).limit(limit))]


def forget_files(connection: Connection, program_id: str, names: Collection[str] | None = None) -> None:
    statement = feed_files.delete().where(feed_files.c.program_id == program_id)
    connection.execute(statement if names is None else statement.where(among(feed_files.c.name, names)))
