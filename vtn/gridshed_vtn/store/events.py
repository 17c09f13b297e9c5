"""Events."""

import json
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass
from datetime import date, datetime
from enum import StrEnum
from functools import lru_cache
from itertools import starmap
from typing import Any, NamedTuple

from sqlalchemy import (
    JSON,
    BigInteger,
    ColumnElement,
    Connection,
    RowMapping,
    Select,
    String,
    cast,
    select,
    type_coerce,
)

from gridshed.domain.events import Event, Interval, Signal
from gridshed.domain.modes import Mode
from gridshed.domain.targets import Targets
from gridshed.domain.timekeeping import Span
from gridshed_vtn.store.statements import JsonText, among, texts, upsert
from gridshed_vtn.store.tables.base import UtcTime
from gridshed_vtn.store.tables.events import events, recipients

# Of an open-ended event, its start.
SCHEDULED_END = type_coerce(
    type_coerce(events.c.starts_at, BigInteger) + events.c.duration_s * 1_000_000, UtcTime
)


class Canceller(StrEnum):
    OPERATOR = "operator"
    PRICES = "prices"


class Resource(NamedTuple):
    ven_id: str
    resource_id: str


@dataclass(frozen=True, slots=True)
class Audience:
    """The targets that the VTN resolves, beside the event's `ven_ids`."""

    groups: tuple[str, ...] = ()
    resources: tuple[Resource, ...] = ()


@dataclass(frozen=True, slots=True)
class StoredEvent:
    event: Event
    program_id: str
    # The latest end of any version: until then a VEN may be acting on a version that is out of date.
    listed_until: datetime
    ven_id: str | None = None  # a price event without one is for the VENs that follow the program's default
    price_day: date | None = None
    cancelled_by: Canceller | None = None
    audience: Audience = Audience()
    changed_by: str | None = None  # who made the last edit

    @property
    def is_targeted(self) -> bool:
        return bool(self.event.targets.ven_ids or self.audience.groups or self.audience.resources)


@dataclass(frozen=True, kw_only=True)
class Filter:
    program_id: str | None = None
    ven_ids: Collection[str] | None = None  # it is, or was, for one of these
    during: Span | None = None
    from_prices: bool | None = None


# Fields of an event that are stored as they are, under their own names.
_PLAIN = (
    "id",
    "modification_number",
    "market_context",
    "duration_s",
    "priority",
    "ramp_up_s",
    "cancelled_at",
    "test",
    "recovery_s",
    "notification_s",
    "start_after_s",
    "response_required",
    "comment",
)


def save(connection: Connection, changed: Iterable[StoredEvent]) -> None:
    upsert(connection, events, [_to_row(stored) for stored in changed])


def _to_row(stored: StoredEvent) -> dict[str, object]:
    event = stored.event
    ran_s = round(event.span.seconds) if stored.price_day else 0
    return {name: getattr(event, name) for name in _PLAIN} | {
        "program_id": stored.program_id,
        "ven_id": stored.ven_id,
        "price_day": stored.price_day,
        "created_at": event.created,
        "starts_at": event.start,
        "signals": _signals_to_row(event.signals),
        "targets": {kind: ids for kind, ids in asdict(event.targets).items() if ids} if event.targets else {},
        "cancelled_by": stored.cancelled_by,
        "listed_until": stored.listed_until,
        "audience": {"groups": stored.audience.groups, "resources": stored.audience.resources},
        "changed_by": stored.changed_by,
        "settles_from": event.reach.end if event.start < event.end else None,
        **_seconds_in_each_mode(event.signals[0], ran_s),
    }


# A day's price events are many, and most are alike.
@lru_cache(maxsize=512)
def _signals_to_row(signals: tuple[Signal, ...]) -> JsonText:
    return JsonText(
        json.dumps(
            [
                {
                    "name": signal.name,
                    "type": signal.type,
                    "currency": signal.currency,
                    "intervals": [[interval.duration_s, interval.value] for interval in signal.intervals],
                }
                for signal in signals
            ]
        )
    )


@lru_cache(maxsize=512)
def _signals_in(text: str) -> tuple[Signal, ...]:
    return tuple(
        _signal(each["name"], each["type"], each["currency"], *map(tuple, each["intervals"]))
        for each in json.loads(text)
    )


@lru_cache(maxsize=512)
def _signal(name: str, type: str, currency: str | None, *intervals: tuple[int, float]) -> Signal:
    return Signal(name, type, tuple(starmap(Interval, intervals)), currency)


@lru_cache(maxsize=16)
def _targets_in(text: str) -> Targets:
    return Targets(**{kind: tuple(ids) for kind, ids in json.loads(text).items()})


@lru_cache(maxsize=16)
def _audience_in(text: str) -> Audience:
    stored = json.loads(text)
    return Audience(tuple(stored.get("groups", ())), tuple(starmap(Resource, stored.get("resources", ()))))


@lru_cache(maxsize=512)
def _seconds_in_each_mode(levels: Signal, ran_s: int) -> dict[str, int]:
    seconds = [0] * len(Mode)
    for interval in levels.intervals:
        if ran_s > 0:
            seconds[int(interval.value)] += min(interval.duration_s, ran_s)
            ran_s -= interval.duration_s
    return dict(zip(("moderate_s", "high_s", "critical_s"), seconds[1:], strict=True))


# What `from_row` reads. The JSON comes as text, so that what is alike is parsed once.
COLUMNS = [cast(each, String).label(each.name) if isinstance(each.type, JSON) else each for each in events.c]


def from_row(row: RowMapping) -> StoredEvent:
    event = Event(
        **{name: row[name] for name in _PLAIN},
        created=row["created_at"],
        start=row["starts_at"],
        signals=_signals_in(row["signals"]),
        targets=_targets_in(row["targets"]),
    )
    cancelled_by = Canceller(row["cancelled_by"]) if row["cancelled_by"] else None
    return StoredEvent(
        event,
        row["program_id"],
        row["listed_until"],
        row["ven_id"],
        row["price_day"],
        cancelled_by,
        _audience_in(row["audience"]),
        row["changed_by"],
    )


def load(connection: Connection, query: Select[*tuple[Any, ...]]) -> list[StoredEvent]:
    return [from_row(row) for row in connection.execute(query.with_only_columns(*COLUMNS)).mappings()]


_BY_IDS = select(*COLUMNS).where(among(events.c.id, texts("ids")))


def find(connection: Connection, event_id: str) -> StoredEvent | None:
    return by_id(connection, [event_id]).get(event_id)


def by_id(connection: Connection, event_ids: Collection[str]) -> dict[str, StoredEvent]:
    rows = connection.execute(_BY_IDS, {"ids": event_ids}).mappings() if event_ids else ()
    return {row["id"]: from_row(row) for row in rows}


def matching(wanted: Filter) -> list[ColumnElement[bool]]:
    conditions = []
    if wanted.program_id is not None:
        conditions.append(events.c.program_id == wanted.program_id)
    if wanted.ven_ids is not None:
        conditions.append(
            events.c.id.in_(select(recipients.c.event_id).where(among(recipients.c.ven_id, wanted.ven_ids)))
        )
    if wanted.during:
        start, end = wanted.during.start, wanted.during.end
        open_until = (events.c.duration_s == 0) & (
            events.c.cancelled_at.is_(None) | (events.c.cancelled_at > start)
        )
        lasts = (events.c.starts_at >= start) | (start < SCHEDULED_END) | open_until
        conditions += [events.c.starts_at < end, events.c.listed_until > start, lasts]
    if wanted.from_prices is not None:
        conditions.append(
            events.c.price_day.is_not(None) if wanted.from_prices else events.c.price_day.is_(None)
        )
    return conditions


def page(connection: Connection, wanted: Filter, offset: int, limit: int) -> list[StoredEvent]:
    """Latest start first."""
    query = select(events).where(*matching(wanted)).order_by(events.c.starts_at.desc(), "id")
    return load(connection, query.offset(offset).limit(limit))


def shared_listed(connection: Connection, program_id: str, after: datetime) -> list[StoredEvent]:
    """Those that are listed beyond `after`, except the price events of single VENs."""
    query = select(events).where(
        events.c.program_id == program_id, events.c.ven_id.is_(None), events.c.listed_until > after
    )
    return load(connection, query.order_by("starts_at", "created_at", "id"))
