"""The opts that VENs have sent through EiOpt."""

import secrets
from collections.abc import Collection, Iterable, Mapping
from datetime import datetime
from functools import cache
from typing import NamedTuple

from pydantic import TypeAdapter
from sqlalchemy import Connection, Delete, bindparam, case, func, select

from gridshed.domain.events import Event
from gridshed.domain.opts import Choice
from gridshed_vtn.store.responses import Key
from gridshed_vtn.store.statements import among, among_pairs, delete, texts, upsert
from gridshed_vtn.store.tables.base import UtcTime
from gridshed_vtn.store.tables.events import choices

_CHOICE = TypeAdapter(Choice)
# Built once, since many VENs may opt out of an event in the same seconds.
_OWN, _MOMENT = choices.c.ven_id == bindparam("ven"), bindparam("moment", type_=UtcTime)
_FIND = select(choices.c.ven_id, choices.c.choice, choices.c.ends_at).where(
    among_pairs(choices.c.ven_id, choices.c.id, "keys")
)
_TOTALS = (
    select(
        choices.c.ven_id,
        func.max(choices.c.number),
        func.sum(choices.c.size),
        func.sum(case((choices.c.ends_at > _MOMENT, choices.c.size), else_=0)),
    )
    .where(among(choices.c.ven_id, texts("vens")))
    .group_by(choices.c.ven_id)
)
_OF_EVENTS = (
    select(choices.c.event_id, choices.c.ven_id, choices.c.choice)
    .where(among_pairs(choices.c.ven_id, choices.c.event_id, "keys"))
    .order_by("number")
)
_BEARING = (
    select(choices.c.ven_id, choices.c.choice)
    .where(
        (choices.c.event_id.is_(None) & (choices.c.ends_at > _MOMENT))
        | (choices.c.event_id == bindparam("event"))
    )
    .order_by("number")
)
_BEARING_ON_SOME = _BEARING.where(among(choices.c.ven_id, texts("vens")))


class Held(NamedTuple):
    choice: Choice
    ends_at: datetime

    @property
    def size(self) -> int:
        return 1 + len(self.choice.windows) + len(self.choice.resource_ids)


class Totals(NamedTuple):
    """Of one VEN's."""

    last_number: int = 0
    size: int = 0
    size_in_force: int = 0


def totals(connection: Connection, ven_ids: Collection[str], now: datetime) -> dict[str, Totals]:
    rows = connection.execute(_TOTALS, {"vens": ven_ids, "moment": now})
    return dict.fromkeys(ven_ids, Totals()) | {ven_id: Totals(*rest) for ven_id, *rest in rows}


def save(connection: Connection, new: Iterable[tuple[str, int, Held]]) -> None:
    """Each has its VEN and its number."""
    rows = [
        {
            "ven_id": ven_id,
            "id": held.choice.id,
            "number": number,
            "event_id": held.choice.event_id,
            "ends_at": held.ends_at,
            "size": held.size,
            "choice": _CHOICE.dump_python(held.choice, mode="json"),
        }
        for ven_id, number, held in new
    ]
    upsert(connection, choices, rows)


def find(connection: Connection, choice_ids: Mapping[str, str]) -> dict[str, Held]:
    """Both are by VEN."""
    rows = connection.execute(_FIND, {"keys": choice_ids.items()})
    return {ven_id: Held(_CHOICE.validate_python(stored), ends_at) for ven_id, stored, ends_at in rows}


def of_events(connection: Connection, keys: Collection[Key]) -> dict[Key, list[Choice]]:
    """Oldest first."""
    found: dict[Key, list[Choice]] = {key: [] for key in keys}
    for event_id, ven_id, stored in connection.execute(_OF_EVENTS, {"keys": [key[::-1] for key in keys]}):
        found[event_id, ven_id].append(_CHOICE.validate_python(stored))
    return found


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
