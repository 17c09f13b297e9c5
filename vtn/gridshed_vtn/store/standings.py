"""Where each recipient of an event stands."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from sqlalchemy import ColumnElement, Connection, case, func, or_, select

from gridshed.domain.events import Event, Opt
from gridshed_vtn.store.responses import OPT
from gridshed_vtn.store.statements import among
from gridshed_vtn.store.tables.events import recipients, responses
from gridshed_vtn.store.tables.fleet import vens

_ANSWERS = recipients.outerjoin(
    responses, (responses.c.event_id == recipients.c.event_id) & (responses.c.ven_id == recipients.c.ven_id)
)


class State(StrEnum):
    WAITING = "waiting"  # it has acknowledged no version
    RECEIVED = "received"  # and was asked for no answer, or has only seen the event cancelled
    OPTED_IN = "opted_in"
    OPTED_OUT = "opted_out"
    REFUSED = "refused"
    REMOVED = "removed"  # the event is no longer for it


@dataclass(frozen=True, slots=True)
class Standing:
    ven_id: str
    ven_name: str
    state: State
    opt: Opt | None
    responded_at: datetime | None
    refusal: str | None  # why the VEN could not take the event
    modification_number: int | None  # of the version that it last acknowledged
    up_to_date: bool


@dataclass(frozen=True, kw_only=True)
class Filter:
    state: State | None = None
    search: str = ""
    ven_ids: Collection[str] | None = None
    in_or_out: bool = False  # only those that have an opt


def _state(out: Collection[str]) -> ColumnElement[str]:
    return case(
        (recipients.c.dropped_at.is_not(None), State.REMOVED),
        (among(recipients.c.ven_id, out), State.OPTED_OUT),
        (responses.c.refusal.is_not(None) & (OPT == Opt.OUT), State.REFUSED),
        (OPT == Opt.OUT, State.OPTED_OUT),
        (OPT == Opt.IN, State.OPTED_IN),
        (responses.c.acknowledged_modification.is_not(None), State.RECEIVED),
        else_=State.WAITING,
    )


def page(
    connection: Connection, event: Event, out: Collection[str], wanted: Filter, offset: int, limit: int
) -> list[Standing]:
    """By name. The VENs in `out` are out, whatever they have answered."""
    query = (
        select(
            vens.c.id,
            vens.c.name,
            _state(out).label("state"),
            OPT.label("opt"),
            responses.c.responded_at,
            responses.c.refusal,
            (responses.c.acknowledged_modification - recipients.c.revision).label("has"),
        )
        .select_from(_ANSWERS.join(vens, vens.c.id == recipients.c.ven_id))
        .where(recipients.c.event_id == event.id)
    )
    if wanted.state:
        query = query.where(_state(out) == wanted.state)
    if wanted.search:
        query = query.where(
            or_(*(each.icontains(wanted.search, autoescape=True) for each in (vens.c.name, vens.c.id)))
        )
    if wanted.ven_ids is not None:
        query = query.where(among(recipients.c.ven_id, wanted.ven_ids))
    if wanted.in_or_out:
        query = query.where(OPT.is_not(None) | among(recipients.c.ven_id, out))
    return [
        Standing(
            row.id,
            row.name,
            State(row.state),
            Opt.OUT if row.id in out else row.opt and Opt(row.opt),
            row.responded_at,
            row.refusal,
            row.has and max(row.has, 0),
            row.has == event.modification_number,
        )
        for row in connection.execute(query.order_by(vens.c.name).offset(offset).limit(limit))
    ]


def count(
    connection: Connection, event_id: str, out: Collection[str], ven_ids: Collection[str] | None
) -> dict[State, int]:
    query = (
        select(_state(out).label("state"), func.count())
        .select_from(_ANSWERS)
        .where(recipients.c.event_id == event_id)
    )
    if ven_ids is not None:
        query = query.where(among(recipients.c.ven_id, ven_ids))
    return dict.fromkeys(State, 0) | {
        State(state): number for state, number in connection.execute(query.group_by("state"))
    }
