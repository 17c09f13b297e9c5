"""The VENs that each event is for. One that is dropped keeps its row, so that it can be told."""

from collections.abc import Collection, Iterable, Mapping
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, Select, bindparam, case, func, literal, or_, select

from gridshed.domain.timekeeping import Span
from gridshed_vtn.store import growth
from gridshed_vtn.store.events import Canceller, StoredEvent, load
from gridshed_vtn.store.statements import among, among_pairs, insert, texts, upsert_values
from gridshed_vtn.store.tables.events import events, recipients, responses
from gridshed_vtn.store.tables.fleet import enrolments, members
from gridshed_vtn.store.tables.plans import plan_choices

_PRESENT = recipients.c.dropped_at.is_(None)


class Addressed(NamedTuple):
    event_id: str
    revision: int
    dropped_at: datetime | None
    acknowledged_modification: int | None


def _wanted(stored: StoredEvent) -> Select[*tuple[Any, ...]]:
    query = select(enrolments.c.ven_id).where(enrolments.c.program_id == stored.program_id)
    if stored.price_day:
        called_off = select(events.c.ven_id).where(
            events.c.price_day == stored.price_day,
            events.c.program_id == stored.program_id,
            events.c.cancelled_by == Canceller.OPERATOR,
            events.c.ven_id.is_not(None),
        )
        planned = select(plan_choices.c.ven_id).where(plan_choices.c.program_id == stored.program_id)
        apart = called_off.union(planned)
        return query.where(enrolments.c.thresholds.is_(None), enrolments.c.ven_id.not_in(apart))
    if not stored.is_targeted:
        return query
    named = {*stored.event.targets.ven_ids, *(each.ven_id for each in stored.audience.resources)}
    grouped = select(members.c.ven_id).where(members.c.group_id.in_(stored.audience.groups))
    return query.where(or_(among(enrolments.c.ven_id, named), enrolments.c.ven_id.in_(grouped)))


def resolve(
    connection: Connection, stored: StoredEvent, now: datetime, ven_ids: Collection[str] | None = None
) -> bool:
    """Bring a shared event's recipients, or those of them in `ven_ids`, up to date. True if any changed."""
    wanted, scope = _wanted(stored), [recipients.c.event_id == stored.event.id]
    if ven_ids is not None:
        wanted = wanted.where(among(enrolments.c.ven_id, ven_ids))
        scope.append(among(recipients.c.ven_id, ven_ids))
    revised = recipients.update().where(*scope).values(revision=recipients.c.revision + 1)
    joined = literal(now, recipients.c.joined_at.type)
    listed_until = literal(stored.listed_until, recipients.c.listed_until.type)
    rejoined = case((recipients.c.dropped_at <= stored.event.start, joined), else_=recipients.c.joined_at)
    changes = [
        revised.where(_PRESENT, recipients.c.ven_id.not_in(wanted)).values(dropped_at=now),
        revised.where(~_PRESENT, recipients.c.ven_id.in_(wanted)).values(dropped_at=None, joined_at=rejoined),
        insert(connection, recipients)
        .from_select(
            ["ven_id", "event_id", "revision", "joined_at", "listed_until"],
            wanted.add_columns(literal(stored.event.id), literal(0), joined, listed_until),
        )
        .on_conflict_do_nothing(),
    ]
    changed = sum(connection.execute(change).rowcount for change in changes)
    growth.note(connection, recipients, changed)
    return changed > 0


def add_owners(connection: Connection, new: Iterable[StoredEvent]) -> None:
    """For events that are each for one VEN."""
    rows = ((each.event.id, each.ven_id, 0, each.listed_until) for each in new)
    upsert_values(connection, recipients, ("event_id", "ven_id", "revision", "listed_until"), rows)


def relist(connection: Connection, event_ids: Collection[str]) -> None:
    """For events that have been changed."""
    until = select(events.c.listed_until).where(events.c.id == recipients.c.event_id).scalar_subquery()
    outdated = among(recipients.c.event_id, event_ids), recipients.c.listed_until != until
    if event_ids:
        connection.execute(recipients.update().where(*outdated).values(listed_until=until))


def revise(connection: Connection, event_id: str, ven_id: str) -> None:
    row = recipients.update().where(recipients.c.event_id == event_id, recipients.c.ven_id == ven_id)
    connection.execute(row.values(revision=recipients.c.revision + 1))


def count(connection: Connection, event_id: str) -> int:
    return connection.scalar(select(func.count()).where(recipients.c.event_id == event_id, _PRESENT)) or 0


def _of(event_id: str) -> Select[*tuple[Any, ...]]:
    return select(recipients.c.ven_id).where(recipients.c.event_id == event_id, _PRESENT)


def one_in_both(connection: Connection, event_id: str, other_id: str) -> str | None:
    ven_id: str | None = connection.scalar(_of(event_id).intersect(_of(other_id)).order_by("ven_id").limit(1))
    return ven_id


def most_calls(
    connection: Connection, stored: StoredEvent, month: Span, ven_ids: Collection[str] | None = None
) -> int:
    """The most events of an operator's that any recipient of this one has in the month, itself included."""
    counted = (
        (events.c.program_id == stored.program_id)
        & events.c.ven_id.is_(None)
        & events.c.price_day.is_(None)
        & ~events.c.test
        & (events.c.starts_at >= month.start)
        & (events.c.starts_at < month.end)
        & or_(events.c.cancelled_at.is_(None), events.c.cancelled_at > events.c.starts_at)
    )
    calls = (
        select(func.count().label("calls"))
        .select_from(events.join(recipients))
        .where(counted, or_(_PRESENT, recipients.c.dropped_at > events.c.starts_at))
        .where(recipients.c.ven_id.in_(_of(stored.event.id).correlate(None)))
        .group_by(recipients.c.ven_id)
    )
    if ven_ids is not None:
        calls = calls.where(among(recipients.c.ven_id, ven_ids))
        return connection.scalar(select(func.max(calls.subquery().c.calls))) or 0
    if most := connection.scalar(select(func.max(calls.subquery().c.calls))):
        return int(most)
    # It has no recipient yet: whoever enrols will get every event that is for the whole program.
    return sum(not each.is_targeted for each in load(connection, select(events).where(counted)))


_ADDRESSED = select(
    recipients.c.ven_id,
    recipients.c.event_id,
    recipients.c.revision,
    recipients.c.dropped_at,
    responses.c.acknowledged_modification,
).select_from(
    recipients.outerjoin(
        responses,
        (responses.c.event_id == recipients.c.event_id) & (responses.c.ven_id == recipients.c.ven_id),
    )
)
_LISTED = _ADDRESSED.where(
    among(recipients.c.ven_id, texts("vens")), recipients.c.listed_until > bindparam("after")
)
_NAMED = _ADDRESSED.where(among_pairs(recipients.c.event_id, recipients.c.ven_id, "keys"))


def _by_ven(
    connection: Connection, query: Select[*tuple[Any, ...]], values: Mapping[str, object]
) -> dict[str, list[Addressed]]:
    found: dict[str, list[Addressed]] = {}
    for ven_id, *rest in connection.execute(query, values).all():
        found.setdefault(ven_id, []).append(Addressed(*rest))
    return found


def listed_for(
    connection: Connection, ven_ids: Collection[str], after: datetime
) -> dict[str, list[Addressed]]:
    """By VEN, for those that have any."""
    return _by_ven(connection, _LISTED, {"vens": ven_ids, "after": after})


def find(connection: Connection, keys: Collection[tuple[str, str]]) -> dict[str, list[Addressed]]:
    """By VEN. Each key is an event and a VEN."""
    return _by_ven(connection, _NAMED, {"keys": keys})


def includes_any(connection: Connection, event_id: str, ven_ids: Collection[str]) -> bool:
    query = select(recipients.c.ven_id).where(
        recipients.c.event_id == event_id, among(recipients.c.ven_id, ven_ids)
    )
    return connection.scalar(query.limit(1)) is not None
