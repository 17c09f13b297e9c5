"""The opts that VENs have sent through EiOpt."""

import secrets
from collections.abc import Collection
from datetime import datetime
from functools import cache

from pydantic import TypeAdapter
from sqlalchemy import Connection, Delete, bindparam, func, select

from gridshed.domain.events import Event
from gridshed.domain.opts import Choice
from gridshed_vtn.store.statements import among, delete, texts, upsert
from gridshed_vtn.store.tables.base import UtcTime
from gridshed_vtn.store.tables.events import choices

_CHOICE = TypeAdapter(Choice)
# Built once, since many VENs may opt out of an event in the same seconds.
_OWN, _MOMENT = choices.c.ven_id == bindparam("ven"), bindparam("moment", type_=UtcTime)
_LAST = select(func.max(choices.c.number)).where(_OWN)
_FIND = select(choices.c.choice).where(_OWN, choices.c.id == bindparam("id"))
_SIZE = select(func.sum(choices.c.size)).where(_OWN, choices.c.ends_at > _MOMENT)
_BEARING = (
    select(choices.c.ven_id, choices.c.choice)
    .where(
        (choices.c.event_id.is_(None) & (choices.c.ends_at > _MOMENT))
        | (choices.c.event_id == bindparam("event"))
    )
    .order_by("number")
)
_BEARING_ON_SOME = _BEARING.where(among(choices.c.ven_id, texts("vens")))


def save(connection: Connection, ven_id: str, choice: Choice, ends_at: datetime) -> None:
    """It becomes the VEN's latest."""
    last = connection.scalar(_LAST, {"ven": ven_id}) or 0
    stored = _CHOICE.dump_python(choice, mode="json")
    upsert(
        connection,
        choices,
        [
            {
                "ven_id": ven_id,
                "id": choice.id,
                "number": last + 1,
                "event_id": choice.event_id,
                "ends_at": ends_at,
                "size": 1 + len(choice.windows) + len(choice.resource_ids),
                "choice": stored,
            }
        ],
    )


def find(connection: Connection, ven_id: str, choice_id: str) -> Choice | None:
    stored = connection.scalar(_FIND, {"ven": ven_id, "id": choice_id})
    return _CHOICE.validate_python(stored) if stored else None


def remove(connection: Connection, ven_id: str, choice_id: str) -> None:
    delete(connection, choices, ven_id=ven_id, id=choice_id)


def keep_past(connection: Connection, ven_id: str, choice_id: str, past: Choice, now: datetime) -> None:
    """What is left of a schedule that was withdrawn. It keeps its turn, and frees its id."""
    connection.execute(
        choices.update()
        .where(choices.c.ven_id == ven_id, choices.c.id == choice_id)
        .values(
            id=secrets.token_hex(16),
            choice=_CHOICE.dump_python(past, mode="json"),
            ends_at=max(window.end for window in past.windows),
            withdrawn_at=now,
        )
    )


def bearing_on(
    connection: Connection, event: Event, ven_ids: Collection[str] | None = None
) -> dict[str, list[Choice]]:
    """By VEN, if it has any, oldest first: its opts for the event, and schedules that outlast the start."""
    found: dict[str, list[Choice]] = {}
    query = _BEARING if ven_ids is None else _BEARING_ON_SOME
    for ven_id, stored in connection.execute(
        query, {"moment": event.start, "event": event.id, "vens": ven_ids}
    ):
        found.setdefault(ven_id, []).append(_CHOICE.validate_python(stored))
    return found


def size_beyond(connection: Connection, ven_id: str, moment: datetime) -> int:
    return connection.scalar(_SIZE, {"ven": ven_id, "moment": moment}) or 0


def prune(connection: Connection, ven_id: str, now: datetime, size_kept: int) -> None:
    """Of those that are past, keep the latest."""
    connection.execute(_pruning(), {"ven": ven_id, "moment": now, "kept": size_kept})


@cache
def _pruning() -> Delete:
    past = _OWN & (choices.c.ends_at <= _MOMENT)
    so_far = func.sum(choices.c.size).over(order_by=choices.c.number.desc()).label("so_far")
    totals = select(choices.c.id, so_far).where(past).subquery()
    return choices.delete().where(
        past, choices.c.id.in_(select(totals.c.id).where(totals.c.so_far > bindparam("kept")))
    )


def of(connection: Connection, ven_id: str) -> list[Choice]:
    """Oldest first, with the past hours of schedules that were withdrawn."""
    query = select(choices.c.choice).where(choices.c.ven_id == ven_id).order_by(choices.c.number)
    return [_CHOICE.validate_python(stored) for stored in connection.scalars(query)]


def page(connection: Connection, ven_id: str, offset: int, limit: int) -> list[Choice]:
    """Those that stand, latest first."""
    query = select(choices.c.choice).where(choices.c.ven_id == ven_id, choices.c.withdrawn_at.is_(None))
    query = query.order_by(choices.c.number.desc()).offset(offset).limit(limit)
    return [_CHOICE.validate_python(stored) for stored in connection.scalars(query)]
