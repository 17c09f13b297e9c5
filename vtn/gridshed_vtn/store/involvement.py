"""What bears on many VENs at once, read for their contacts in a few queries."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import date, datetime
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, and_, func, or_, select

from gridshed.domain.events import Opt
from gridshed_vtn.store import recipients as recipient_store
from gridshed_vtn.store.events import StoredEvent, load
from gridshed_vtn.store.responses import OPT
from gridshed_vtn.store.statements import among
from gridshed_vtn.store.tables.events import choices, events, opt_outs, recipients, responses
from gridshed_vtn.store.tables.fleet import enrolments


class Horizon(NamedTuple):
    """Operators' events that are listed beyond `since`, and the price events of the days around now."""

    since: datetime
    price_days: Mapping[str, Collection[date]]  # by program


class Involved(NamedTuple):
    ven_id: str
    stored: StoredEvent
    dropped_at: datetime | None
    answered_out: bool


def _called(horizon: Horizon) -> ColumnElement[bool]:
    return events.c.price_day.is_(None) & (events.c.listed_until > horizon.since)


def _priced(horizon: Horizon) -> list[ColumnElement[bool]]:
    return [
        and_(events.c.program_id == program_id, events.c.price_day.in_(days))
        for program_id, days in horizon.price_days.items()
    ]


def _by_id(connection: Connection, event_ids: Collection[str]) -> dict[str, StoredEvent]:
    return {
        each.event.id: each for each in load(connection, select(events).where(among(events.c.id, event_ids)))
    }


def of_sites(connection: Connection, ven_ids: Collection[str], horizon: Horizon) -> list[Involved]:
    answer = (responses.c.event_id == recipients.c.event_id) & (responses.c.ven_id == recipients.c.ven_id)
    near = select(or_(_called(horizon), *_priced(horizon))).where(events.c.id == recipients.c.event_id)
    query = (
        select(recipients.c.ven_id, recipients.c.event_id, recipients.c.dropped_at, OPT)
        .select_from(recipients.outerjoin(responses, answer))
        .where(among(recipients.c.ven_id, ven_ids), near.scalar_subquery())
    )
    rows = connection.execute(query).all()
    found = _by_id(connection, {row.event_id for row in rows})
    return [Involved(ven, found[event], dropped, said == Opt.OUT) for ven, event, dropped, said in rows]


def of_fleet(connection: Connection, horizon: Horizon) -> list[tuple[StoredEvent, int]]:
    """Each with its number of VENs. Of the price events that ask for the same, one stands for all."""
    wanted = or_(_called(horizon), *_priced(horizon))
    shared = load(connection, select(events).where(events.c.ven_id.is_(None), wanted))
    counted = [(each, recipient_store.count(connection, each.event.id)) for each in shared]
    levels = events.c.signals[0, "intervals"].as_string()
    for priced in _priced(horizon):
        query = select(func.min(events.c.id), func.count()).where(priced, events.c.ven_id.is_not(None))
        rows = connection.execute(query.group_by(events.c.starts_at, events.c.cancelled_at, levels)).all()
        found = _by_id(connection, [event_id for event_id, _ in rows])
        counted += [(found[event_id], number) for event_id, number in rows]
    return [(stored, number) for stored, number in counted if number or not stored.price_day]


def with_wishes(connection: Connection, ven_ids: Collection[str], since: datetime) -> set[str]:
    """Those that may have an opt-out, or a schedule of their own, after `since`."""
    return {
        ven_id
        for table, more in ((opt_outs, ()), (choices, (choices.c.event_id.is_(None),)))
        for ven_id in connection.scalars(
            select(table.c.ven_id).where(among(table.c.ven_id, ven_ids), table.c.ends_at > since, *more)
        )
    }


def programs_of(connection: Connection, ven_ids: Collection[str]) -> dict[str, list[str]]:
    query = select(enrolments.c.ven_id, enrolments.c.program_id).where(among(enrolments.c.ven_id, ven_ids))
    found = defaultdict(list)
    for ven_id, program_id in connection.execute(query.order_by(enrolments.c.program_id)):
        found[ven_id].append(program_id)
    return found
